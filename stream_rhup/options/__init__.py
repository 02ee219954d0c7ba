"""Every option, declared once. The CLI, config files, the Python API and the docs follow from here.

Nothing in this package may import a heavy library: `--help` loads all of it.
"""
