"""Random faults in a chain, and a grade for the alerts and incidents that they raise."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, and before NumPy is imported
