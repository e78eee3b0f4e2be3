"""Speed beside peers, measured in one run, with the answers checked. Run `python -m benchmarks`."""
