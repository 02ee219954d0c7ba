"""From the outbox to the sinks, each on a thread of its own.

Within `service`, it may use `plan`, `problem_log`, `state` and `status`.
"""
