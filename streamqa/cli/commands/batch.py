"""`streamqa batch`."""

from pathlib import Path
from typing import Annotated

import typer

from streamqa.cli import options
from streamqa.cli.terminal.interrupts import Interrupts
from streamqa.errors import StreamqaError

EXAMPLES = """Examples:

streamqa batch pairs.csv --out-dir results --fail-under fsim=0.95

streamqa batch pairs.csv --out-dir results --scheduler tcp://head:8786

Run it again to go on where it stopped: unchanged pairs are skipped.

Exit status: the worst of the pairs. 0 passed, 1 a gate failed, 2 could not measure; 130 interrupted."""


def command(
    pairs: Annotated[
        Path,
        typer.Argument(
            metavar="PAIRS.csv",
            help="Columns reference, output and perhaps name. Relative paths start at this file.",
            show_default=False,
        ),
    ],
    out_dir: Annotated[
        Path, typer.Option("--out-dir", metavar="DIR", help="Gets NAME.json for each pair, and summary.csv.")
    ],
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Score on this Dask cluster, not here.")
    ] = None,
    timeout: Annotated[
        str | None, typer.Option("--timeout", metavar="TIME", help="Give up on a pair that takes longer.")
    ] = None,
    metrics: options.Metrics = None,
    fail_under: options.FailUnder = None,
    fail_on: options.FailOn = None,
    align: options.Align = "auto",
    max_delay: options.MaxDelay = "30",
    start: options.Start = "0",
    duration: options.Duration = None,
    every: options.Every = 1,
    downsample: options.Downsample = "auto",
    workers: options.Workers = None,
) -> None:
    """Score a list of file pairs, on this machine or on a Dask cluster."""
    with Interrupts() as interrupts:
        from streamqa.api.settings import settings_from
        from streamqa.cli.terminal.batch import run_batch
        from streamqa.text.times import parse_time

        settings = settings_from(locals())
        timeout_seconds = None if timeout is None else parse_time(timeout, "--timeout")
        if timeout_seconds is not None and timeout_seconds <= 0:
            raise StreamqaError("--timeout must be more than 0")
        raise typer.Exit(run_batch(pairs, out_dir, settings, scheduler, timeout_seconds, interrupts))
