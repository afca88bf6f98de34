"""Options that several commands share. Their values stay as typed; `api.settings.parse_settings` checks them."""

from typing import Annotated

from typer import Option

from streamqa.metrics.registry import DEFAULT_METRICS
from streamqa.pipeline.results import EVENT_KINDS

_REPORTS, _GATES, _SCOPE = "Reports (PATH - is standard output)", "Gates (exit status 1)", "What to score"

Metrics = Annotated[
    list[str] | None,
    Option(
        "-m",
        "--metric",
        metavar="NAME[,NAME]",
        help=f"Repeatable; 'streamqa metrics' lists them. Default: {','.join(DEFAULT_METRICS)}.",
        show_default=False,
    ),
]
JsonPath = Annotated[
    str | None, Option("--json", metavar="PATH", help="Write every result as JSON.", rich_help_panel=_REPORTS)
]
CsvPath = Annotated[
    str | None, Option("--csv", metavar="PATH", help="Write the scores as a table.", rich_help_panel=_REPORTS)
]
HtmlPath = Annotated[
    str | None,
    Option("--html", metavar="PATH", help="Write one page that works offline.", rich_help_panel=_REPORTS),
]
FailUnder = Annotated[
    list[str] | None,
    Option(
        "--fail-under",
        metavar="METRIC[.STAT]=N",
        help="Fail on a score worse than N (for mse, higher). STAT is mean (the default), min, p1, p5, median, "
        "p95, p99 or max. Repeatable.",
        rich_help_panel=_GATES,
    ),
]
FailOn = Annotated[
    list[str] | None,
    Option(
        "--fail-on",
        metavar="KIND[,KIND]",
        help=f"Fail on an event: {', '.join(EVENT_KINDS)}, or any.",
        rich_help_panel=_GATES,
    ),
]
Align = Annotated[
    str,
    Option(
        "--align",
        metavar="auto|time|index",
        help="Pair frames by what they show, by timestamp or by number.",
        rich_help_panel=_SCOPE,
    ),
]
MaxDelay = Annotated[
    str,
    Option(
        "--max-delay",
        metavar="SECONDS",
        help="How far an output may be behind or ahead of the reference.",
        rich_help_panel=_SCOPE,
    ),
]
Start = Annotated[
    str,
    Option(
        "--start",
        metavar="TIME",
        help="Begin here in the output: seconds, MM:SS or HH:MM:SS.",
        rich_help_panel=_SCOPE,
    ),
]
Duration = Annotated[
    str | None, Option("--duration", metavar="TIME", help="Stop after this much of the output.", rich_help_panel=_SCOPE)
]
Every = Annotated[
    int,
    Option("--every", metavar="N", help="Score one frame in N. Events still see them all.", rich_help_panel=_SCOPE),
]
Downsample = Annotated[
    str,
    Option(
        "--downsample",
        metavar="auto|N",
        help="Shrink pictures N times for fsim and ssim. 1 shows fine detail in HD.",
        rich_help_panel=_SCOPE,
    ),
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="How many to score at once. Default: one for each CPU.")
]
