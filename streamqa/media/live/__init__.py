"""Live inputs: connections, reconnecting, relays, and clips of what was received."""
