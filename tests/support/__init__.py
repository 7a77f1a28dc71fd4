"""What tests and benchmarks share: real servers, a client and the reference data."""
