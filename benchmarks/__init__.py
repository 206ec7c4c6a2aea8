"""The benchmarks. `python -m benchmarks --help`, in the checkout, lists them."""
