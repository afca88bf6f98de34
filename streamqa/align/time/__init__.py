"""Which reference frame each output frame shows: the lock, the path through time, and the faults on it."""
