"""A generated programme and a small live chain to try streamqa on."""
