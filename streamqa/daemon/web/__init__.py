"""The HTTP server and what it serves: Prometheus series, JSON and the status page."""
