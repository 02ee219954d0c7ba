"""What a run keeps between restarts: its groups, and the checkpoint of its input.

Within `service`, it may use `plan`.
"""
