"""Counts and times as people write them."""
