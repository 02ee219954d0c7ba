"""The command line. `main` parses and reports, and loads a command's module only when it is run.

It may use `connector`, `intake`, `model`, `one_shot`, `options`, `plugins`, `service`, `snapshots`,
`store`, `views`, `web` and `window`.
"""
