"""What the benchmarks share. Importing it loads no torch, since some fork under a cap on memory."""
