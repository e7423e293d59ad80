"""The size and power of every test, and the coverage of every interval, in simulated samples."""
