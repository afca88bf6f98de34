"""What runs inside a channel's own process."""
