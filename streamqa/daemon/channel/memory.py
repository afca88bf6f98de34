"""What a channel has learnt of its inputs, kept for its next process: by the supervisor, and in `state_dir`."""

import hashlib
import json
import math
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from streamqa.daemon.config.model import ChannelConfig, Storage
from streamqa.pipeline.results import Remembered, RunStatus

_CHANGED_SECONDS = 0.5  # a delay that moves less is not written again
_CHANGED_GAP = 0.05
_WRITE_SECONDS = 2.0
_READ_SECONDS = 1.0  # a disk that hangs must not keep a channel from starting
_RESTED_SECONDS = 15.0  # beyond an output's delay


@dataclass(frozen=True)
class Memory:
    """Keyed by the sources, so that a renamed output keeps its delay and another source does not inherit it."""

    delays: dict[str, float] = field(default_factory=dict)
    streams: dict[str, int] = field(default_factory=dict)  # of a multiplex: the id of the one that matched
    reference_rested_at: float = 0.0  # Unix time at which it was last seen still, black or lost
    detail_gaps: dict[str, float] = field(default_factory=dict)

    def updated(self, config: ChannelConfig, status: RunStatus, unix_time: float) -> "Memory":
        delays, gaps, streams, reference = dict[str, float](), dict[str, float](), dict[str, int](), status.reference
        for output in status.outputs:
            key, delay = _key(config, output.name), output.delay if output.confirmed else None
            delays |= _entry(self.delays, key, delay, _CHANGED_SECONDS, digits=2)
            gaps |= _entry(self.detail_gaps, key, output.detail_gap, _CHANGED_GAP, digits=3)
        inputs = {"reference": reference, **{output.name: output.input for output in status.outputs}}
        for name, state in inputs.items():
            stream = state.matched_stream if state.matched_stream is not None else self.streams.get(_key(config, name))
            streams |= {} if stream is None else {_key(config, name): stream}
        rests = reference.still or reference.black or (reference.frames and not reference.up)
        return Memory(delays, streams, round(unix_time) if rests else self.reference_rested_at, gaps)

    def of_outputs(self, config: ChannelConfig, unix_time: float) -> dict[str, Remembered]:
        delays = {name: self.delays[key] for name in config.outputs if (key := _key(config, name)) in self.delays}
        since_rest = unix_time - self.reference_rested_at
        return {
            name: Remembered(delay, since_rest < delay + _RESTED_SECONDS, self.detail_gaps.get(_key(config, name)))
            for name, delay in delays.items()
        }

    def of_streams(self, config: ChannelConfig) -> dict[str, int]:
        return {name: self.streams[key] for name in config.inputs if (key := _key(config, name)) in self.streams}


def _entry(
    known: dict[str, float], key: str, value: float | None, least_change: float, digits: int
) -> dict[str, float]:
    """The new value if it has moved enough, or else the known one, if there is any."""
    if value is not None and (key not in known or abs(value - known[key]) > least_change):
        return {key: round(value, digits)}
    return {key: known[key]} if key in known else {}


def _key(config: ChannelConfig, name: str) -> str:
    """Of labels, which hold no secret. Two outputs may differ only in one, and are then told apart by name."""
    labels = [source.label for source in config.inputs.values()]
    label = config.inputs[name].label
    return f"{labels[0]} > {label}" + f" ({name})" * (labels.count(label) > 1)


class MemoryFile:
    """It only saves time, so one that is missing, damaged or cannot be written is passed over."""

    def __init__(self, storage: Storage, channel: str) -> None:
        self._path = storage.folder / "delays" / f"{hashlib.sha256(channel.encode()).hexdigest()[:24]}.json"
        self._written = self._latest = Memory()
        self._was_read = threading.Event()
        threading.Thread(target=self._run, name="streamqa-memory", daemon=True).start()

    def read(self) -> Memory:
        self._was_read.wait(_READ_SECONDS)
        return self._written

    def write(self, memory: Memory) -> None:
        """Soon, on a thread of its own."""
        self._latest = memory

    def _run(self) -> None:
        self._written = self._latest = _load(self._path)
        self._was_read.set()
        while True:
            time.sleep(_WRITE_SECONDS)
            if (memory := self._latest) != self._written:
                with suppress(OSError):
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    self._path.with_suffix(".new").write_text(json.dumps(asdict(memory)))
                    self._path.with_suffix(".new").replace(self._path)
                    self._written = memory


def _load(path: Path) -> Memory:
    try:
        stored = json.loads(path.read_bytes())
        delays = {key: float(delay) for key, delay in stored["delays"].items() if math.isfinite(delay)}
        streams = {key: int(stream) for key, stream in stored["streams"].items()}
        gaps = {key: float(gap) for key, gap in stored.get("detail_gaps", {}).items() if math.isfinite(gap)}
        return Memory(delays, streams, float(stored["reference_rested_at"]), gaps)
    except (OSError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
        return Memory()
