"""Whether a long-lived process gains memory, threads or descriptors."""

import statistics
from contextlib import suppress

import psutil


class Usage:
    def __init__(self, name, process):
        self._name, self._process, self._samples = name, process, []

    def note(self):
        process = self._process
        with suppress(psutil.NoSuchProcess):
            self._samples.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))

    def failures(self, has_settled):
        """The second quarter of the run against the last. A leak lifts the floor; faults only add peaks."""
        name, samples, quarter = self._name, self._samples, max(len(self._samples) // 4, 1)
        early, late = (list(zip(*part, strict=True)) for part in (samples[quarter : 2 * quarter], samples[-quarter:]))
        memory = statistics.median(early[0]), statistics.median(late[0])
        threads, descriptors = ((min(early[column]), min(late[column])) for column in (1, 2))
        print(f"{name}: {memory[0]:.0f} to {memory[1]:.0f} MB, threads {threads}, descriptors {descriptors}")
        if not self._process.is_running():
            yield f"the process of {name} did not last"
        if threads[1] > threads[0] + 4 or descriptors[1] > descriptors[0] + 4:
            yield f"{name} gains threads or descriptors"
        if has_settled and memory[1] > 1.05 * memory[0] + 3:
            yield f"{name} gains memory"
