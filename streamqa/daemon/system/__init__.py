"""What the daemon needs from its host: logs, signals, systemd and deployment files."""
