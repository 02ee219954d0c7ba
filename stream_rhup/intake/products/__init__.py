"""What is known of the products besides the orders: `--profits` and `--catalog`.

Within `intake`, it may use `fields`, `layouts`, `raw`, `read`, `validation`, `values` and
`vocabulary`.
"""
