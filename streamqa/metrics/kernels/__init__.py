"""The compiled loops that the product runs. Each is tested against the NumPy definition one folder up."""
