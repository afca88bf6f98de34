"""Pairing with a live reference, which can itself be lost, damaged or frozen."""
