"""Files, frames and streams in, batches of transactions out. Begin with `pipeline.py`.

It may use `jit`, `model`, `options` and `window`.
"""
