"""The search for patterns: arrays in, arrays out. `search.find_patterns` is the way in.

It may use `jit`.
"""
