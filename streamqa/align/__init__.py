"""Which frame shows which, and where in the picture. Plain arrays, no I/O. Internal."""
