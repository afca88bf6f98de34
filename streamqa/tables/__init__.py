"""Reads users' CSV files and spreadsheets, and finds the files that they list."""
