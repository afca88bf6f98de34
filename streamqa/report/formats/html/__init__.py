"""The HTML report, with its templates, styles and script."""
