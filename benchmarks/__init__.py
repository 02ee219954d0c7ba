"""Speed, memory and endurance. docs/internals/benchmarks.md has the commands and figures."""
