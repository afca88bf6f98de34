"""Events kept on disk, with pictures and clips that show them."""
