"""The state folder, in SQLite: windows, positions, history, the outbox and the HTTP inbox.

It may use `connector`, `model` and `window`.
"""
