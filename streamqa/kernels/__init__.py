"""The hot loops: C sources in c/, and a module per family that checks its arrays and calls them without the GIL."""
