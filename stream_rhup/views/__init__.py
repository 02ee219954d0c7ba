"""Snapshots, alerts and partners, written out for people and for other programs.

It may use `jit`, `mining`, `model`, `options`, `snapshots`, `stats`, `store` and `window`.
"""
