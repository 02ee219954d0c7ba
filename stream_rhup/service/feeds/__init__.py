"""Where the worker gets parsed records: a file, a source, or the partitions of a topic.

Within `service`, it may use `plan`, `problem_log`, `state` and `status`.
"""
