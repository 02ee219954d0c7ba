"""Searches a window for bundles, trends and partners: arrays in, arrays out.

`search.BundleSearch` is the way in. It fits the `model`, finds `links` among the `pairs` that may
be worth it, and makes a `selection`. `trends` and `partners` stand beside that.

It may use `jit`, `mining`, `stats` and `window`.
"""
