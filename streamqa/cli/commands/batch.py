"""`streamqa batch`."""

import logging
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from streamqa.api.options import WATCH_OPTIONS
from streamqa.cli.options import with_options
from streamqa.cli.terminal.interrupts import Interrupts
from streamqa.errors import StreamqaError

EXAMPLES = """Examples:
  streamqa batch pairs.csv --out-dir results --fail-under fsim=0.95
  streamqa batch pairs.csv --out-dir results --scheduler tcp://head:8786

Run it again to go on where it stopped: unchanged pairs are skipped.
Exit status: 0 all passed, 1 a gate failed, 2 a pair could not be measured,
130 interrupted."""

_batch = partial(typer.Option, rich_help_panel="The batch")


@with_options(WATCH_OPTIONS.values())
def command(
    pairs: Annotated[
        Path,
        typer.Argument(
            metavar="PAIRS.csv",
            help="A table with the columns reference, output and perhaps name. Relative paths start at this file.",
            show_default=False,
        ),
    ],
    out_dir: Annotated[
        Path, _batch("--out-dir", metavar="DIR", help="Write NAME.json for each pair, and summary.csv, here. Required.")
    ],
    scheduler: Annotated[
        str | None, _batch("--scheduler", metavar="ADDRESS", help="Score on this Dask cluster, not here.")
    ] = None,
    timeout: Annotated[
        str | None, _batch("--timeout", metavar="TIME", help="Give up on a pair that takes longer.")
    ] = None,
    **options: Any,
) -> None:
    """Score a list of file pairs, on this machine or on a Dask cluster."""
    with Interrupts() as interrupts:
        from streamqa.api.settings import parse_settings
        from streamqa.cli.terminal.batch import run_batch
        from streamqa.text.times import parse_time

        settings = parse_settings(**options)
        timeout_seconds = None if timeout is None else parse_time(timeout, "--timeout")
        if timeout_seconds is not None and timeout_seconds <= 0:
            raise StreamqaError("--timeout must be more than 0")
        if scheduler is not None:
            logging.disable(logging.CRITICAL)  # Dask and its event loop log with tracebacks what we report in one line
        raise typer.Exit(run_batch(pairs, out_dir, settings, scheduler, timeout_seconds, interrupts))
