"""An input's sound: its tracks, its packets, and its samples at the timestamps that a player would give them."""
