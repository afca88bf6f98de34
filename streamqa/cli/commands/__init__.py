"""A file per command, each with a function called `command`. Heavy imports wait until it runs."""
