"""The configuration, from a TOML file or from flags."""
