"""All that talks to the outside. The core finds these by URL scheme, through entry points.

They may use any part of stream_rhup, and no part of it may use them.
"""
