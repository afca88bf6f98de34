"""How far an output is looked for, either way, where no limit is given."""

USUAL_DELAY_SECONDS = 30.0  # what is held in memory
WIDEST_DELAY_SECONDS = 120.0  # for a live output that is not found nearer; files are searched in full
