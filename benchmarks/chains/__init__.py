"""Transmission chains composed at random, whose truth is known: the material of benchmarks/pairing.py."""
