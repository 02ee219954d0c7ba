"""Records and files in, batches of transactions out.

Tables (`tables`) and JSON records (`records`) are both cut into `cells.Cells`. From there on they
share one path: `checking` reads and prices the cells, and `parsed` packs them for a window.
"""
