"""Each input by itself: opening, packets, decoding and fingerprints."""
