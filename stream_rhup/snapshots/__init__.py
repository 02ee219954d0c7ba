"""From a view of a window and a query to a snapshot. `searcher.Searcher` is the way in.

It may use `bundles`, `jit`, `mining`, `model`, `options`, `plugins`, `stats` and `window`.
"""
