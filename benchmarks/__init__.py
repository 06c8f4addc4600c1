"""Speed and memory against their targets: run `python -m benchmarks` in a checkout."""
