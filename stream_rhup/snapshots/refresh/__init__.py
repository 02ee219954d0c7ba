"""Carries work from one search of a window to the next, in memory.

It keeps the index by item, the older counts of `bundles.pairs`, and a *reserve*: some hundreds of
the best patterns. Each gives up when it cannot prove its result, and is built again, so a refreshed
snapshot equals a search from nothing. `reserve.py` has the proof, and `refresher.py` the cases in
which patterns are searched in full.

Within `snapshots`, it may use `result` and `terms`.
"""
