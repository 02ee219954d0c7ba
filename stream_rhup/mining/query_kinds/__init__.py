"""The searches for `--contains`, `--maximal` and `--up-to-date`.

Within `mining`, it may use `arrays`, `collector`, `root`, `scan` and `sorting`.
"""
