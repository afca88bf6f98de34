"""A measurement as the terminal sees it: progress, the summary, the reports and the exit status."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TextIO

from streamqa.api.naming import Outputs, SourceText, name_outputs
from streamqa.api.settings import Settings
from streamqa.api.video import Measurement, unscored_message
from streamqa.cli.terminal.interrupts import Interrupts
from streamqa.cli.terminal.printing import is_terminal, print_notice, print_summary
from streamqa.errors import StreamqaError
from streamqa.media.source import STANDARD_INPUT, parse_source
from streamqa.report.formats.csv_format import write_csv
from streamqa.report.formats.destinations import Destinations
from streamqa.report.formats.json_format import write_json
from streamqa.report.report import Report

_POLL_SECONDS = 0.2
_POLLS_FOR_INPUTS_TO_OPEN = 10  # after Ctrl-C


def watch_and_report(
    reference: SourceText, outputs: Outputs, settings: Settings, paths: dict[str, str | None], interrupts: Interrupts
) -> int:
    reference_source, named_outputs = parse_source(reference), name_outputs([outputs])
    sources = [reference_source, *named_outputs.values()]
    files = ["/dev/stdin" if source.location == STANDARD_INPUT else source.path for source in sources]
    destinations = Destinations(paths, inputs=filter(None, files))
    measurement = Measurement(reference_source, named_outputs, settings, pictures=paths["--html"] is not None)
    interrupts.call(measurement.stop)
    report = _run(measurement, settings, interrupts)
    try:
        writers = {"--json": write_json, "--csv": write_csv, "--html": _write_html}
        destinations.write({option: partial(writer, report) for option, writer in writers.items()})
    finally:
        print_summary(report, sys.stderr if destinations.use_stdout else sys.stdout)
    if not report.complete:
        return interrupts.exit_status or 0
    if report.unscored_outputs:
        raise StreamqaError(unscored_message(report))
    return 0 if report.passed else 1


def _run(measurement: Measurement, settings: Settings, interrupts: Interrupts) -> Report:
    if not is_terminal(sys.stderr):
        return _wait_for(measurement.run, measurement, interrupts)
    from streamqa.cli.terminal.progress import Progress

    with Progress(measurement.status, settings.options) as progress:
        return _wait_for(partial(measurement.run, progress.advance), measurement, interrupts)


def _wait_for(run: Callable[[], Report], measurement: Measurement, interrupts: Interrupts) -> Report:
    """Run on another thread, since this one could not answer Ctrl-C while FFmpeg waits on a silent input."""
    pool = ThreadPoolExecutor(1, "streamqa-watch")
    running = pool.submit(run)
    pool.shutdown(wait=False)
    polls_left = _POLLS_FOR_INPUTS_TO_OPEN
    while not wait([running], _POLL_SECONDS).done:
        polls_left -= bool(interrupts.exit_status and not measurement.opened)
        if not polls_left:
            print_notice("Interrupted while waiting for an input to open. Nothing was measured.")
            interrupts.abandon()
    return running.result()


def _write_html(report: Report, stream: TextIO) -> None:
    from streamqa.report.formats.html.page import write_html

    write_html(report, stream)
