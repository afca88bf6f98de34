"""Runs each command's work in a terminal: progress, results and the exit status."""
