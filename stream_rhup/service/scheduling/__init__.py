"""When snapshots are due, and the threads that search for them.

Within `service`, it may use `feeds`, `plan` and `state`.
"""
