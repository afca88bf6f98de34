"""`streamqa evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from streamqa.cli.options import CsvPath, HtmlPath, JsonPath, with_options
from streamqa.errors import StreamqaError
from streamqa.pipeline.options import RUN_OPTIONS, SCORING

EXAMPLES = """Examples:
  streamqa evaluate scores.csv -m fsim,ssim,psnr --html agreement.html
  streamqa evaluate tid2013/ live/ csiq/ --json results.json

A table needs the columns reference, distorted and score.
It may have type and std too."""


@with_options(RUN_OPTIONS[name] for name in ("metrics", "downsample", "workers"))
def command(
    databases: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATABASE...",
            help="A CSV of rated pairs, or the folder of TID2008, TID2013, LIVE, CSIQ or IVC.",
            show_default=False,
        ),
    ],
    json: JsonPath = None,
    csv: CsvPath = None,
    html: HtmlPath = None,
    logistic: Annotated[
        int,
        typer.Option(
            "--logistic",
            metavar="4|5",
            help="Fit a curve with this many parameters. Default: 5.",
            rich_help_panel=SCORING,
        ),
    ] = 5,
    **options: Any,
) -> None:
    """Measure how well the metrics agree with human scores."""
    from streamqa.api.settings import parse_settings

    if logistic not in (4, 5):
        raise StreamqaError(f"--logistic must be 4 or 5, not {logistic}")
    settings = parse_settings(**options)

    from streamqa.cli.terminal.evaluate import evaluate_and_report

    evaluate_and_report(databases, settings.options, logistic, {"--json": json, "--csv": csv, "--html": html})
