"""A source that receives POSTs, such as a shop's webhooks, and the sender that feeds it files.

A request goes through `connection` (time and number limits), `receiver` (size limits and the
answer), `signatures` and `deliveries`, into the store's inbox, from which `source` reads.
"""
