"""Timings of the native engine beside plain R. Run `python -m benchmarks`."""
