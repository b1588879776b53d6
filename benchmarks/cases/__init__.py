"""One module a benchmark. Each has `measure()`, which yields measurements."""
