"""Parses raw values, works out money, and decides which lines and records count.

Within `intake`, it may use `advice`, `fields`, `raw` and `values`.
"""
