"""Measures one input by itself: its size, rate, bitrate and errors, and whether it is black or still."""

from streamqa.align.fingerprint import Fingerprint
from streamqa.align.live.rest import Rest
from streamqa.media.packets import StoredPacket, StreamFormat
from streamqa.pipeline.results import InputStatus

_BLACK_SECONDS = 0.5
_STILL_SECONDS = 2.0
_UNDECODABLE_SECONDS = 15.0  # longer than the wait for a keyframe
_BURST_MEMORY_SECONDS = 60.0


class InputMeter:
    def __init__(self, live: bool) -> None:
        self._live = live
        self.format: StreamFormat | None = None
        self.first: Fingerprint | None = None
        self.last: Fingerprint | None = None
        self.problem = ""  # why packets arrive but pictures do not
        self.ends_in_error = False
        self.errors = 0
        self.packets = 0
        self.longest_step = 0.0  # seconds between two pictures
        self.burst_seconds = 0.0  # the longest recent silence between packets, as between HLS segments
        self._bytes = 0
        self._shown_bytes = 0
        self._arrival: float | None = None
        self._no_picture_since: float | None = None
        self._rest = Rest(finely=True)

    def count_packet(self, packet: StoredPacket) -> None:
        self._bytes += packet.size
        self.packets = packet.serial + 1
        if packet.arrival is not None:
            if packet.format is not self.format:
                self._no_picture_since = None
            silence = packet.arrival - self._arrival if self._arrival and packet.format is self.format else 0.0
            self.burst_seconds = max(self.burst_seconds * (1 - min(silence / _BURST_MEMORY_SECONDS, 1)), silence)
            self._arrival, self._no_picture_since = packet.arrival, self._no_picture_since or packet.arrival
            if packet.arrival - self._no_picture_since > _UNDECODABLE_SECONDS and not self.problem:
                self.problem = "packets arrive, but no picture in them can be decoded; is it scrambled?"
        self.format = packet.format

    def count_refusal(self, why: str) -> None:
        self.errors += 1
        self.problem = why if self._live else ""

    def count_picture(self, fingerprint: Fingerprint) -> None:
        self.longest_step = max(self.longest_step, fingerprint.time - (self.last or fingerprint).time)
        self.first, self.last = self.first or fingerprint, fingerprint
        self.problem, self._no_picture_since = "", None
        self.errors += fingerprint.origin.error
        self._shown_bytes += fingerprint.origin.coded_bytes
        if self._live:
            self._rest.add(fingerprint)

    @property
    def seconds(self) -> float:
        """Of the pictures so far."""
        return self.last.time + self.last.period if self.last else 0.0

    def status(self, label: str) -> InputStatus:
        first, last, format = self.first, self.last, self.format
        black_from, still_from = self._rest.black_from, self._rest.still_from
        if first is None or last is None or format is None:
            return InputStatus(label, problem=self.problem)
        width, height = (last if self._live else first).size
        return InputStatus(
            label,
            width,
            height,
            codec=format.codec,
            rate=1 / last.period,
            duration=format.duration,
            bitrate=round(8 * self._shown_bytes / (self.seconds - first.time)),
            bytes=self._bytes,
            frames=last.index + 1,
            errors=self.errors,
            up=True,
            problem=self.problem,
            black=black_from is not None and last.time - black_from.time >= _BLACK_SECONDS,
            still=still_from is not None and last.time - still_from.time >= _STILL_SECONDS,
        )
