"""Arrays in, numbers and maps out. A family's file has its scorers, which call kernels, and its NumPy definition."""
