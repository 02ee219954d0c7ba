"""How orders lie in a table or in objects. Each layout yields `RawRecords`.

Within `intake`, it may use `fields`, `platforms`, `raw`, `read`, `values` and `vocabulary`.
"""
