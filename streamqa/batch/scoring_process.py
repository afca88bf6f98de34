"""The program that scores pairs: jobs come pickled on standard input, and outcomes leave on standard output."""

import io
import os
import pickle
import queue
import threading
from dataclasses import dataclass
from typing import BinaryIO

from streamqa.api.video import Measurement
from streamqa.batch.jobs import Job, Outcome
from streamqa.errors import StreamqaError, describe_bug
from streamqa.pipeline.results import REFERENCE
from streamqa.report.formats.json_format import write_json
from streamqa.report.report import Report
from streamqa.version import __version__


@dataclass(frozen=True, kw_only=True)
class StampedReport(Report):
    """The stamp lies in the report itself, so the two are written together or not at all."""

    batch_stamp: str | None


def score(job: Job) -> Outcome:
    if job.version != __version__:
        return Outcome(f"the worker has streamqa {__version__}, not {job.version}")
    name = "output" if job.name == REFERENCE else job.name  # within a report, that name is the reference's
    try:
        measured = Measurement(job.reference, {name: job.output}, job.settings).run()
        report = StampedReport(**vars(measured), batch_stamp=job.stamp)
        text = io.StringIO()
        write_json(report, text)
    except StreamqaError as error:
        return Outcome(str(error))
    except Exception as error:  # a bug, which must not stop the other pairs
        return Outcome(job.reference.scrub(job.output.scrub(f"internal error: {describe_bug(error)}")))
    return Outcome(report_json=text.getvalue(), overview=report.to_dict(frames=False))


def _receive(requests: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    """The pipe closes when the parent ends, however it does. So this process ends too, even in the middle of a pair."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+") as nowhere:  # nothing that a library reads or prints may touch the two pipes
        os.dup2(nowhere.fileno(), 0)
        os.dup2(nowhere.fileno(), 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, jobs), daemon=True).start()
    while True:
        pickle.dump(score(jobs.get()), replies)
        replies.flush()


if __name__ == "__main__":
    main()
