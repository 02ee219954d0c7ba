"""Speed, memory and endurance. docs/benchmarks.md has the commands and their latest figures."""
