"""Each output against the reference: pairing, preparing the pictures and scoring them."""
