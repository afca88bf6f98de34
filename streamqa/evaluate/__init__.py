"""How well the metrics agree with people: subjective databases and the statistics of the papers."""
