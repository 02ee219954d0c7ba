"""A source that receives POSTs, such as a shop's webhooks, and the sender that feeds it files.

`source` starts `server` as a process. There a request goes through `connection` (limits on time and
number), `receiver` (limits on size, and the answer), `signatures` and `deliveries`, into the inbox
in the state folder. `source` reads it from there.

It may use `connector`, `options`, `plugins`, `service`, `store` and `web`.
"""
