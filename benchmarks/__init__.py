"""gpusync against its yardsticks. `python -m benchmarks --help` says how to run it."""
