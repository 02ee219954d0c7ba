"""Searches a window for bundles and for trends, by the tests in `stats`: arrays in, arrays out.

The way of the data: `index` -> `links` -> `selection`, with `trends` beside.
`search.BundleSearch` is the way in.
"""
