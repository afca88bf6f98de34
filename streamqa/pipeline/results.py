"""What the pipeline hands to reports and to the daemon."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from streamqa.align.delays import Remembered
from streamqa.align.events import REFERENCE, STATUSES, UNREFERENCED, Event, Place

if TYPE_CHECKING:
    from streamqa.align.space.region import Rect
    from streamqa.media.web.delivery import Delivery
    from streamqa.metrics.features import Features
    from streamqa.metrics.planes import Planes
    from streamqa.viewer.score import Sample, ViewerScore

__all__ = [
    "REFERENCE",
    "STATUSES",
    "UNREFERENCED",
    "Event",
    "FrameResult",
    "InputStatus",
    "OutputStatus",
    "Pair",
    "Place",
    "Remembered",
    "RunStatus",
    "SoundSummary",
]


@dataclass(frozen=True, slots=True)
class Pair:
    """Two pictures made comparable. It pins decoder memory: copy what you need and let it go."""

    reference: Features
    output: Features
    display_aspect: float  # width over height as a viewer sees it
    reference_area: Rect | None = None  # the part of the reference's picture that it shows
    unscaled_output: Planes | None = None
    woven: bool = False  # both hold two fields, which scaling keeps apart


@dataclass(frozen=True, slots=True)
class FrameResult:
    """One output frame. The frames of an output come in order; different outputs interleave."""

    output: str
    frame: int
    time: float  # seconds from the output's first picture
    status: str  # one of STATUSES
    ref_frame: int | None = None
    ref_time: float | None = None  # names the reference picture alike for all outputs, split into fields or not
    scores: dict[str, float] = field(default_factory=dict)  # empty unless matched and scored
    dropped: int = 0  # reference frames missing just before this one that nothing explains
    skipped: bool = False  # matched, but left unscored because the machine fell behind
    coded_bytes: int = 0
    arrival: float | None = None  # live only: `time.monotonic()` when the frame's packet came
    delay: float | None = None  # live only: its arrival minus its reference frame's, smoothed
    pair: Pair | None = None  # on scored frames, and on the other statuses where a reference picture was due
    certain: bool = True  # false where another reference frame, with a clearly different score, fits about as well
    confidence: float = 1.0  # the probability that the pairing is right, or that the true frame looks the same
    blank: bool = False  # scored frames only: both pictures are flat and look the same
    has_alternative: bool = False  # it is uncertain, and another plausible pairing would fit it well

    @property
    def left_out(self) -> bool:
        """Whether a low score here says nothing about the output. The score still counts in the mean."""
        return self.blank or self.has_alternative


@dataclass(frozen=True)
class InputStatus:
    source: str  # fit to show: no secrets
    width: int = 0  # of the first picture, as displayed; 0 until there is one
    height: int = 0
    codec: str = ""
    rate: float | None = None  # frames a second
    duration: float | None = None  # seconds, as the container claims
    bitrate: int | None = None  # of the video packets read so far, in bits a second
    bytes: int = 0
    frames: int = 0
    errors: int = 0
    reconnects: int = 0
    live: bool = False
    up: bool = False
    problem: str = ""  # why it is not up
    black: bool = False
    still: bool = False
    loudness: float | None = None  # the daemon only: short-term, in LUFS
    silent: bool | None = None  # the daemon only; None without a sound track
    matched_stream: int | None = None  # live only: the PID that was chosen from a multiplex by its pictures
    delivery: Delivery | None = None  # live only; it counts nothing unless the input is on the web or in segments


@dataclass(frozen=True)
class SoundSummary:
    """An output's sound over a whole run. None is what could not be measured."""

    sync_ms: float | None = None  # the median error that the chain added; positive where the sound is early
    sync_range_ms: list[float] | None = None
    loudness: float | None = None  # integrated, in LUFS
    reference_loudness: float | None = None
    true_peak: float | None = None  # dBTP
    reference_true_peak: float | None = None
    # Lists of one length: `time`, and at each `sync_ms` and the short-term `loudness` and `reference_loudness`.
    timeline: dict[str, list[float | None]] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class OutputStatus:
    name: str
    input: InputStatus
    aligned: bool = False
    delay: float | None = None  # live only, and only while aligned
    adjustments: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    confirmed: bool = False  # moving pictures have borne the delay out
    lost_upstream: bool = False  # it is down, and the reference's own outage explains that
    viewer: ViewerScore | None = None  # None where it is turned off. In the daemon it covers the latest frames.
    viewer_samples: tuple[Sample, ...] = ()
    sync: float | None = None  # seconds by which the sound is early at present
    sound: SoundSummary | None = None  # once the run has ended
    coverage: float | None = None  # the share of the reference that it showed; known once files have ended
    unchecked: int = 0  # frames that a rate conversion added as new pictures; known once the run has ended
    detail_gap: float | None = None  # live only: as in `Remembered`


@dataclass(frozen=True)
class RunStatus:
    reference: InputStatus
    outputs: tuple[OutputStatus, ...]
    lag: float = 0.0  # live only: seconds that the analysis runs behind the inputs
    overloaded: bool = False  # live only: even decoding cannot keep up, so the run has had to resynchronise
    stalled: float = 0.0  # seconds that the longest-busy thread has spent on one piece of work; waiting is not work
