"""The command line. `main` parses and reports; each command has a module that it loads late."""
