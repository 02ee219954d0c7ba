"""`run`: from a source to its sinks.

`assembly` builds a `worker.Worker` from a `plan`. The worker is the loop, and commits in order.
Records come from `feeds` through `admission` into `state`. Each query has a `publisher`, which
searches by its `scheduling` and hands its messages to `delivery`.

It may use `alerts`, `connector`, `intake`, `model`, `options`, `plugins`, `snapshots`, `store`,
`views` and `window`.
"""
