"""Whole inputs in window order: in memory, or sorted on disk where they are large.

Within `intake`, it may use `advice`, `document`, `fields`, `large`, `pipeline`, `read`, `reuse`,
`validation` and `values`.
"""
