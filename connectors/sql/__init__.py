"""SQLite and PostgreSQL as sinks, through SQLAlchemy. `tables` has what they hold.

It may use `connector`, `model` and `options`.
"""
