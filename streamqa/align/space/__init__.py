"""Where the reference lies in the output: crop, shift, scale and overlays."""
