"""Single values (ids, numbers, timestamps), and the columns that hold them.

Within `intake`, it may use nothing else.
"""
