"""The statistics, as pure functions of counts. They know of no window, store or option.

`chance` says what chance would give, `customers` whose orders count, `spans` and `rise` whether
sales have changed, and `variants` which findings are the same.

It may use `jit` and `model`.
"""
