"""The dashboard, its API and metrics, and the report that `mine` can write.

It may use `model`, `options`, `service`, `snapshots`, `store`, `views` and `window`.
"""
