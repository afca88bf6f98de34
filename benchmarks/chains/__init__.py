"""Transmission chains composed at random, whose truth is known: the material of the pairing and sound benchmarks."""
