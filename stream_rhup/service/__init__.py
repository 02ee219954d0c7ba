"""`run`: from a source to its sinks. `worker.Worker` is the loop, and alone decides what commits when."""
