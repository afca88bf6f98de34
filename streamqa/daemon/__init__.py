"""The daemon: a supervised process per channel, and one HTTP server in front of them."""
