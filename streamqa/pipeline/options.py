"""What a run is asked to do."""

from dataclasses import dataclass
from typing import Literal

from streamqa.errors import StreamqaError

ALIGN_MODES = ("auto", "time", "index")
MAX_OUTPUTS = 32
MAX_DELAY_SECONDS = 600.0
MAX_WORKERS = 256
MAX_DOWNSAMPLE = 64


@dataclass(frozen=True)
class Options:
    metrics: tuple[str, ...] = ("fsim", "fsimc", "ssim_simpl", "psnr")  # registry names; the first drives `dip`
    align: Literal["auto", "time", "index"] = "auto"
    max_delay: float = 30.0  # seconds, in both directions
    start: float = 0.0  # seconds on the output's timeline
    duration: float | None = None
    every: int = 1
    downsample: int | None = None  # None: the papers' factor for the picture size
    workers: int | None = None  # None: the CPUs this process may use
    dip_threshold: float | None = None  # a first-metric score worse than this is a `dip`
    forever: bool = False  # the daemon: every input is live, files loop at their own rate, nothing ends the run

    def __post_init__(self) -> None:
        rules = [
            (bool(self.metrics), "choose at least one metric"),
            (self.align in ALIGN_MODES, f"align must be one of {', '.join(ALIGN_MODES)}"),
            (0 <= self.max_delay <= MAX_DELAY_SECONDS, f"max-delay must be from 0 to {MAX_DELAY_SECONDS:g} seconds"),
            (0 <= self.start < float("inf"), "start must be 0 or later"),
            (self.duration is None or self.duration > 0, "duration must be more than 0"),
            (self.every >= 1, "every must be 1 or more"),
            (
                self.downsample is None or 1 <= self.downsample <= MAX_DOWNSAMPLE,
                f"downsample must be auto or from 1 to {MAX_DOWNSAMPLE}",
            ),
            (self.workers is None or 1 <= self.workers <= MAX_WORKERS, f"workers must be from 1 to {MAX_WORKERS}"),
        ]
        for holds, message in rules:
            if not holds:
                raise StreamqaError(message)
