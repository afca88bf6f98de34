"""One batch: reuses what is unchanged, hands the rest to a runner and stores what comes back."""

import os
import queue
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from streamqa.api.settings import Settings
from streamqa.batch.jobs import Job, Outcome, stamp_of
from streamqa.batch.pairs import ListedPair
from streamqa.batch.results import Result, ResultFolder
from streamqa.batch.runners import Runner

POLL_SECONDS = 0.2


class Batch:
    def __init__(
        self, pairs: Sequence[ListedPair], folder: ResultFolder, settings: Settings, timeout_seconds: float | None
    ) -> None:
        self._pairs = {pair.name: pair for pair in pairs}
        self._folder = folder
        self._settings = settings
        self._timeout_seconds = timeout_seconds
        self._stopped = False

    def stop(self) -> None:
        """Make `results` end soon. Safe in a signal handler."""
        self._stopped = True

    def results(self, runner: Runner, cpus: int) -> Iterator[Result]:
        """In the order in which they become known. `cpus` are shared out when there are fewer pairs than that."""
        jobs = []
        for pair in self._pairs.values():
            if self._stopped:
                return
            if pair.problem or pair.reference is None or pair.output is None:
                yield self._folder.store(pair, Outcome(pair.problem))
                continue
            stamp = stamp_of(pair.reference, pair.output, self._settings)
            if earlier := self._folder.earlier_result(pair, stamp):
                yield earlier
            else:
                jobs.append(Job(pair.name, pair.reference, pair.output, self._settings, stamp, self._timeout_seconds))
        options = replace(self._settings.options, workers=max(1, cpus // max(1, len(jobs))))
        jobs = [replace(job, settings=replace(job.settings, options=options)) for job in jobs]
        for name, outcome in self._outcomes(runner, sorted(jobs, key=_input_bytes, reverse=True)[::-1]):
            yield self._folder.store(self._pairs[name], outcome)

    def _outcomes(self, runner: Runner, waiting: list[Job]) -> Iterator[tuple[str, Outcome]]:
        """Jobs are taken from the end, where the largest are, so that no long one is left to run alone."""
        arrived: queue.SimpleQueue[tuple[str, Outcome]] = queue.SimpleQueue()
        running: set[str] = set()

        def deliver(name: str, outcome: Outcome) -> None:
            arrived.put((name, outcome))

        while (waiting or running) and not (self._stopped and arrived.empty()):
            while waiting and len(running) < runner.slots and not self._stopped:
                job = waiting.pop()
                running.add(job.name)
                runner.submit(job, partial(deliver, job.name))
            try:
                name, outcome = arrived.get(timeout=POLL_SECONDS)
            except queue.Empty:
                if problem := runner.problem():
                    yield from ((name, Outcome(problem)) for name in (*running, *(job.name for job in waiting)))
                    return
            else:
                running.remove(name)
                yield name, outcome


def _input_bytes(job: Job) -> int:
    try:
        return sum(os.path.getsize(source.location) for source in (job.reference, job.output))
    except OSError:
        return 0
