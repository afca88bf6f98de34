"""Compares an output's sound with its reference's. Plain arrays, no I/O."""
