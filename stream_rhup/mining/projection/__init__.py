"""The default engine, and the steps that only it takes.

Within `mining`, it may use `arrays`, `bounds`, `engine`, `nodes` and `recorder`.
"""
