"""`streamqa evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from streamqa.cli import options
from streamqa.errors import StreamqaError

EXAMPLES = """Examples:

streamqa evaluate scores.csv -m fsim,ssim,psnr --html agreement.html

streamqa evaluate tid2013/ live/ csiq/ --json results.json

A table needs the columns reference, distorted and score, and may have type and std."""


def command(
    databases: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATABASE...",
            help="A CSV of rated pairs, or the folder of TID2008, TID2013, LIVE, CSIQ or IVC.",
            show_default=False,
        ),
    ],
    metrics: options.Metrics = None,
    json: options.JsonPath = None,
    csv: options.CsvPath = None,
    html: options.HtmlPath = None,
    logistic: Annotated[int, typer.Option("--logistic", metavar="4|5", help="Parameters of the fitted curve.")] = 5,
    downsample: options.Downsample = "auto",
    workers: options.Workers = None,
) -> None:
    """Measure how well the metrics agree with human scores."""
    from streamqa.api.settings import parse_settings

    if logistic not in (4, 5):
        raise StreamqaError(f"--logistic must be 4 or 5, not {logistic}")
    settings = parse_settings(metrics=metrics or None, downsample=downsample, workers=workers)

    from streamqa.cli.terminal.evaluate import evaluate_and_report

    evaluate_and_report(databases, settings.options, logistic, {"--json": json, "--csv": csv, "--html": html})
