"""Joins decoding, alignment and scoring for one reference and its outputs. Internal."""
