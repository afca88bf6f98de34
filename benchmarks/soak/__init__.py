"""Random faults in a chain, and a grade for the alerts and incidents that they raise."""
