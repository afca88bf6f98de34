"""How well an origin serves one input."""

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass, field

from streamqa.media.web.segments import Loss

_RATIO_SECONDS = 10.0  # a slow download stays in view this long, so that a scrape sees it


@dataclass(frozen=True)
class Delivery:
    requests: dict[str, int] = field(default_factory=dict)  # by HTTP status, or timeout, tls or connect
    download_ratio: float | None = None  # time to fetch a segment over its duration: the worst of late
    missing_segments: int = 0
    last_loss: str = ""


class DeliveryMeter:
    """Any thread may count and read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: Counter[str] = Counter()
        self._ratios: deque[tuple[float, float]] = deque()
        self._missing_segments = 0
        self._last_loss = ""

    def count_request(self, code: str) -> None:
        with self._lock:
            self._requests[code] += 1

    def count_download(self, fetch_seconds: float, segment_seconds: float) -> None:
        now = time.monotonic()
        with self._lock:
            self._ratios.append((now, fetch_seconds / segment_seconds))
            while now - self._ratios[0][0] > _RATIO_SECONDS:
                self._ratios.popleft()

    def count_loss(self, loss: Loss) -> None:
        with self._lock:
            self._missing_segments += loss.segments
            self._last_loss = str(loss)

    def read(self) -> Delivery:
        with self._lock:
            ratio = max((ratio for _, ratio in self._ratios), default=None)
            return Delivery(dict(self._requests), ratio, self._missing_segments, self._last_loss)
