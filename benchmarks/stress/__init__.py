"""Faults of the daemon's own parts, one after another with little rest."""
