"""Scores each pair in a child process, so that a decoder that crashes or hangs fails only that pair.

A process is reused, which saves its start-up. Dask's workers use a pool too: after a crash in the worker itself, Dask
would try the pair on other workers, and their other tasks would be lost as well.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from streamqa.batch.jobs import Job, Outcome

IDLE_SECONDS = 30.0  # a cluster's worker gets its memory back this long after a batch


class _ScoringProcess:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "streamqa.batch.scoring_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._timed_out = False

    @property
    def alive(self) -> bool:
        return not self._timed_out and self._process.poll() is None

    def score(self, job: Job) -> Outcome:
        assert self._process.stdin and self._process.stdout
        alarm = threading.Timer(
            min(job.timeout_seconds or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), self._time_out
        )
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump(job, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            self.close()
            if self._timed_out:
                return Outcome(f"not finished within --timeout {job.timeout_seconds:g} s")
            return Outcome(_exit_reason(self._process.returncode))
        finally:
            alarm.cancel()

    def _time_out(self) -> None:
        self._timed_out = True
        self.kill()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self._process.__exit__(None, None, None)  # closes the pipes and waits


def _exit_reason(status: int) -> str:
    if status >= 0:
        return f"the scoring process ended with status {status}"
    name = signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
    if -status in (signal.SIGKILL, signal.SIGTERM):
        return f"the scoring process was killed ({name}), by a person or for lack of memory"
    return f"the scoring process crashed ({name})"


class ProcessPool:
    """One process for each thread that is in `score` at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy: set[_ScoringProcess] = set()
        self._idle: dict[_ScoringProcess, threading.Timer] = {}
        self._closed = False

    def score(self, job: Job) -> Outcome:
        with self._lock:
            if self._closed:
                return Outcome("the batch was stopped")
            try:
                process = self._idle_process() or _ScoringProcess()
            except OSError as error:
                return Outcome(f"no scoring process could be started: {error.strerror}")
            self._busy.add(process)
        outcome = process.score(job)
        with self._lock:
            self._busy.remove(process)
            if self._closed or not process.alive:
                process.close()
            else:
                timer = self._idle[process] = threading.Timer(IDLE_SECONDS, self._retire, [process])
                timer.daemon = True
                timer.start()
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.kill()
            while idle := self._idle_process():
                idle.close()

    def _idle_process(self) -> _ScoringProcess | None:
        while self._idle:
            process, timer = self._idle.popitem()
            timer.cancel()
            if process.alive:
                return process
            process.close()
        return None

    def _retire(self, process: _ScoringProcess) -> None:
        with self._lock:
            if self._idle.pop(process, None):
                process.close()


_WORKER_POOL = ProcessPool()


def score_on_worker(job: Job) -> Outcome:
    """The task that a Dask worker runs."""
    return _WORKER_POOL.score(job)
