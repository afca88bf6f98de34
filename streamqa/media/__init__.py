"""Everything that touches PyAV: sources, packets, decoding, colour, deinterlacing and scaling. Internal."""
