"""The two places where jobs run: this machine, and a Dask cluster."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from streamqa.batch.jobs import Job, Outcome
from streamqa.batch.process_pool import ProcessPool, score_on_worker
from streamqa.errors import StreamqaError
from streamqa.media.secrets import redact

CONNECT_SECONDS = 10
MOST_SUBMITTED = 4096  # keeps any cluster busy, and its scheduler small
CHECK_SECONDS = 3.0
NO_WORKER_SECONDS = 600.0  # a cluster that grows on demand needs minutes to bring up a machine


class Runner(Protocol):
    slots: int  # the most jobs to have submitted at once

    def submit(self, job: Job, deliver: Callable[[Outcome], None]) -> None:
        """`deliver` is called on some other thread."""

    def problem(self) -> str:
        """Why no job can finish, or "" if they can. Called while none finishes."""

    def close(self) -> None: ...


class LocalRunner:
    def __init__(self, workers: int) -> None:
        self.slots = workers
        self._pool = ProcessPool()
        self._threads = ThreadPoolExecutor(workers)

    def submit(self, job: Job, deliver: Callable[[Outcome], None]) -> None:
        self._threads.submit(self._pool.score, job).add_done_callback(lambda done: deliver(_outcome_of(done)))

    def problem(self) -> str:
        return ""

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown()


class ClusterRunner:
    def __init__(self, address: str, at_once: int | None, notify: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise StreamqaError("--scheduler needs Dask: install streamqa with the extra, streamqa[cluster]") from None
        self.slots = at_once or MOST_SUBMITTED
        self._address = redact(address if "://" in address else f"tcp://{address}")
        self._notify = notify
        self._futures: set[Any] = set()  # Dask drops a task whose future nobody holds
        self._next_check = 0.0
        self._empty_since: float | None = None
        if not address or "@" in address:  # with no address, Dask would start a cluster of its own
            raise StreamqaError(f"--scheduler must be an address such as tcp://host:8786, not {self._address}")
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="streamqa")
        except Exception as error:  # a refusal, a malformed address and a TLS fault each have their own type
            cause = redact(_first_line(error))
            raise StreamqaError(f"cannot reach a Dask scheduler at {self._address}: {cause}") from None

    def submit(self, job: Job, deliver: Callable[[Outcome], None]) -> None:
        def finish(future: Any) -> None:
            deliver(_outcome_of(future))
            self._futures.discard(future)

        try:
            future = self._client.submit(score_on_worker, job, key=f"streamqa-{uuid.uuid4().hex}")
        except Exception as error:  # Dask raises a bare Exception once it has lost its scheduler
            deliver(Outcome(self.problem() or f"the cluster refused it: {_first_line(error)}"))
            return
        self._futures.add(future)
        future.add_done_callback(finish)

    def problem(self) -> str:
        if self._client.status in ("closing", "closed"):
            return f"the scheduler at {self._address} was lost"
        now = time.monotonic()
        if now >= self._next_check and self._client.status == "running":
            self._next_check = now + CHECK_SECONDS
            with suppress(Exception):  # a scheduler that is going away; the status will say so
                self._count_workers(now)
        if self._empty_since is not None and now - self._empty_since > NO_WORKER_SECONDS:
            return f"the cluster had no worker for {NO_WORKER_SECONDS:g} s"
        return ""

    def _count_workers(self, now: float) -> None:
        if self._client.nthreads(callback_timeout=CHECK_SECONDS):
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            self._notify(f"the cluster has no worker; waiting up to {NO_WORKER_SECONDS:g} s for one")

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=CHECK_SECONDS)


def _outcome_of(future: Any) -> Outcome:
    try:
        return future.result()
    except BaseException as error:  # a cancelled future raises outside Exception
        return Outcome(f"its worker or scheduler failed: {type(error).__name__}: {redact(_first_line(error))}")


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0][:300]
