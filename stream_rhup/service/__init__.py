"""`run`: from a source to its sinks. `worker.Worker` is the loop, and owns the commit order."""
