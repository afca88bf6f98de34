"""The progress bar of a run. Imported only on a terminal, because rich is slow to load."""

import time
from collections.abc import Callable
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from streamqa.pipeline.options import Options
from streamqa.pipeline.results import FrameResult, OutputStatus, RunStatus
from streamqa.report import wording
from streamqa.text.times import format_time

_BAR_WIDTH = 20
_SETTLING_SECONDS = 0.5  # a rate measured over less is noise


class Progress:
    def __init__(self, status: Callable[[], RunStatus], options: Options) -> None:
        self._status, self._options = status, options
        self._positions: dict[str, float] = {}
        self._origins: dict[str, float] = {}
        self._frames = 0
        self._first_frame_at = 0.0
        self._latest_score = ""
        self._display = Live(
            console=Console(stderr=True),
            get_renderable=self._render,
            refresh_per_second=4,
            transient=True,
            redirect_stdout=False,
        )

    def __enter__(self) -> Self:
        self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._display.stop()

    def advance(self, result: FrameResult) -> None:
        self._first_frame_at = self._first_frame_at or time.monotonic()
        self._frames += 1
        self._positions[result.output] = result.time - self._origins.setdefault(result.output, result.time)
        metric = self._options.metrics[0]
        if metric in result.scores and result.output == next(iter(self._positions)):
            self._latest_score = f"{metric} {wording.score(metric, result.scores[metric])}"

    def _render(self) -> Table:
        positions = dict(self._positions)
        share = self._share_done(positions) if positions else None
        row = Table.grid(padding=(0, 2))
        row.add_column(width=_BAR_WIDTH)
        row.add_column(no_wrap=True, overflow="crop")
        text = self._describe(max(positions.values()), share) if positions else "looking for the first pictures"
        row.add_row(ProgressBar(1 if share is not None else None, share or 0, _BAR_WIDTH), Text(text))
        return row

    def _share_done(self, positions: dict[str, float]) -> float | None:
        lengths = [self._length(output) for output in self._status().outputs]
        if not lengths or not all(lengths):
            return None
        return min(max(sum(positions.values()) / sum(lengths), 0), 1)

    def _length(self, output: OutputStatus) -> float:
        """Seconds to score; 0 when that is not known."""
        claimed = 0 if output.input.live else max((output.input.duration or 0) - self._options.start, 0)
        return min(filter(None, [claimed, self._options.duration]), default=0)

    def _describe(self, position: float, share: float | None) -> str:
        parts = [format_time(position, 0) if share is None else f"{share:.0%}", self._latest_score]
        elapsed = time.monotonic() - self._first_frame_at
        if elapsed > _SETTLING_SECONDS:
            parts.append(f"{self._frames / elapsed:.0f} frames/s")
            if share:
                parts.append(f"{format_time(elapsed * (1 - share) / share, 0)} left")
        return "  ".join(filter(None, [*parts, "Ctrl-C to finish" if share is None else ""]))
