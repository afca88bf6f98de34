"""The result of a run: its model, statistics, gates and comparisons."""
