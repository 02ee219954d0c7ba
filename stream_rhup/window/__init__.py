"""The rolling window: batches go in, frozen views come out, and one index by item
follows them. `rolling.Window` is the way in.

It may use `jit`.
"""
