"""The options of a run, each declared once.

A field of `Options` made with `_option` is a flag of `watch` and `batch`, a keyword of `streamqa.watch`, an entry in
the report's `options`, a key of a channel and a flag of `serve`.
"""

from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

from streamqa.align.delays import USUAL_DELAY_SECONDS, WIDEST_DELAY_SECONDS
from streamqa.errors import StreamqaError
from streamqa.metrics.registry import DEFAULT_METRICS, resolve_metrics
from streamqa.text import values
from streamqa.viewer.displays import DISPLAYS

MAX_OUTPUTS = 32
MAX_DELAY_SECONDS = 600.0
MAX_WORKERS = 256
MAX_DOWNSAMPLE = 64

SCORING, PAIRING = "Scoring", "Pairing"
SOUND = "Sound"
MAX_SYNC_TOLERANCE_MS = 1500


@dataclass(frozen=True)
class Option:
    read: values.Reader
    metavar: str  # empty for a switch, whose flag is `--no-NAME` if it is on by default
    help: str  # `--help` adds the default, unless that is None
    group: str  # its heading in `--help`
    _: KW_ONLY
    name: str = ""
    default: Any = None
    other_flags: tuple[str, ...] = ()  # in place of the one made from the name
    repeatable: bool = False
    in_channel: bool = True
    in_report: bool = True

    @property
    def flags(self) -> tuple[str, ...]:
        return self.other_flags or (f"--{'no-' if self.default is True else ''}{self.name.replace('_', '-')}",)

    def parse(self, value: Any) -> Any:
        """The checked value, or the default for None."""
        try:
            return self.default if value is None else self.read(value)
        except StreamqaError:
            raise
        except ValueError as error:
            raise StreamqaError(f"{self.flags[-1]} {error}, not {value!r}") from None


def _option(default: Any, read: values.Reader, metavar: str, help: str, group: str, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(read, metavar, help, group, default=default, **details)})


def _read_metrics(names: Any) -> tuple[str, ...]:
    try:
        return resolve_metrics(names)
    except (TypeError, AttributeError):
        raise ValueError('must be a list of names, such as ["fsim", "psnr"]') from None


def _read_sync_tolerance(given: Any) -> tuple[float, float]:
    parts = given.split(",") if isinstance(given, str) else given
    try:
        early, late = map(values.number(0, MAX_SYNC_TOLERANCE_MS), parts)
    except (TypeError, ValueError):
        raise ValueError(f"must be EARLY,LATE in ms, each from 0 to {MAX_SYNC_TOLERANCE_MS}, such as 40,60") from None
    return early, late


@dataclass(frozen=True)
class Options:
    metrics: tuple[str, ...] = _option(  # the first one finds the dips
        DEFAULT_METRICS,
        _read_metrics,
        "NAME[,NAME]",
        "Measure these; 'streamqa metrics' lists them.",
        SCORING,
        other_flags=("-m", "--metric"),
        repeatable=True,
        in_report=False,
    )
    display: str = _option(
        "auto",
        values.choice("auto", *DISPLAYS, "none"),
        "auto|tv|phone|4k|none",
        "Give the viewer's score, and vmaf_v1, for this screen; none turns the score off.",
        SCORING,
    )
    align: str = _option(
        "auto",
        values.choice("auto", "time", "index"),
        "auto|time|index",
        "Pair frames by what they show, by timestamp or by number.",
        PAIRING,
        in_channel=False,
    )
    max_delay: float | None = _option(  # None: not given; see `delay_limit`
        None,
        values.seconds(MAX_DELAY_SECONDS),
        "SECONDS",
        "Look no further than this behind or ahead in the reference. "
        f"Default: all of a file; {WIDEST_DELAY_SECONDS:g} live.",
        PAIRING,
    )
    start: float = _option(
        0.0, values.seconds(), "TIME", "Begin here in the output: seconds or [HH:]MM:SS.", SCORING, in_channel=False
    )
    duration: float | None = _option(
        None, values.duration, "TIME", "Stop after this much of the output.", SCORING, in_channel=False
    )
    every: int = _option(1, values.whole_number(1), "N", "Score one frame in N; events still see them all.", SCORING)
    downsample: int | None = _option(  # None: the papers' factor for the picture size
        None,
        values.whole_number(1, MAX_DOWNSAMPLE, or_auto=True),
        "auto|N",
        "Shrink pictures N times for fsim and ssim; 1 shows fine detail in HD. Default: auto.",
        SCORING,
    )
    workers: int | None = _option(
        None,
        values.whole_number(1, MAX_WORKERS),
        "N",
        "Score this many at once. Default: by the number of CPUs.",
        SCORING,
        in_report=False,
    )
    sound: bool = _option(True, values.switch, "", "Leave the sound unmeasured.", SOUND)
    sync_tolerance: tuple[float, float] = _option(  # from EBU R37
        (40.0, 60.0), _read_sync_tolerance, "EARLY,LATE", "Report lip_sync beyond these, in ms.", SOUND
    )
    loudness: float | None = _option(
        None, values.number(-70, 0), "LUFS", "Report loudness that is over 1 LU off this target, such as -23.", SOUND
    )
    dip_threshold: float | None = None  # a first-metric score worse than this is a `dip`
    forever: bool = False  # the daemon: every input is live, files loop at their own rate, nothing ends the run

    @property
    def live_delay_limit(self) -> float:
        """The longest delay at which a live output can be locked."""
        return WIDEST_DELAY_SECONDS if self.max_delay is None else self.max_delay

    @property
    def delay_limit(self) -> float:
        """Seconds behind or ahead of the reference within which an output is looked for first."""
        return USUAL_DELAY_SECONDS if self.max_delay is None else self.max_delay

    def as_reported(self) -> dict[str, Any]:
        used = replace(self, max_delay=self.delay_limit)
        reported = {name: getattr(used, name) for name, option in RUN_OPTIONS.items() if option.in_report}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in reported.items()}


RUN_OPTIONS: dict[str, Option] = {
    each.name: replace(each.metadata["option"], name=each.name) for each in fields(Options) if each.metadata
}
CHANNEL_OPTIONS = {name: option for name, option in RUN_OPTIONS.items() if option.in_channel}
