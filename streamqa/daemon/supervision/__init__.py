"""The daemon's side of each channel: starts its process, restarts it and keeps its state."""
