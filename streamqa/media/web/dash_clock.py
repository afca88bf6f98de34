"""The origin's clock, by which a live DASH manifest says which segments exist. Ours may differ from it."""

import time
from contextlib import suppress
from email.utils import parsedate_to_datetime

from streamqa.errors import StreamqaError
from streamqa.media.web.addresses import resolve
from streamqa.media.web.client import Client, Document
from streamqa.media.web.mpd import Mpd
from streamqa.media.web.segments import Resource
from streamqa.media.web.values import seconds_of, unix_time_of

_ASK_EVERY_SECONDS = 600.0
_STEP_SECONDS = 2.0  # a reading that is further behind is no rounding or delay: the clock was set
_MOST_TIME_BYTES = 64 << 10
_MOST_TIME_SERVERS = 2


class OriginClock:
    """Follows the manifest's time server; or else its own time stamp, its Date header, or our clock."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._offset: float | None = None  # from `time.monotonic()`
        self._asked_at: float | None = None
        self._has_server = False

    def now(self) -> float:
        return time.time() if self._offset is None else time.monotonic() + self._offset

    def observe(self, mpd: Mpd) -> None:
        """Of a manifest that has just arrived."""
        sources = [(each.get("schemeIdUri", ""), each.get("value", "")) for each in mpd.root.findall("UTCTiming")]
        direct = next((unix_time_of(value) for scheme, value in sources if ":direct:" in scheme), None)
        if self._asked_at is None or time.monotonic() - self._asked_at > _ASK_EVERY_SECONDS:
            self._asked_at, self._has_server = time.monotonic(), self._ask_servers(mpd, sources)
        if self._has_server:
            return
        if direct is not None:  # a copy that was written earlier holds an old time, so the clock never goes back
            self._offset = max(direct - time.monotonic(), -float("inf") if self._offset is None else self._offset)
        else:  # nothing is published in the future
            dates = _date_of(mpd.document) or time.time(), unix_time_of(mpd.root.get("publishTime")) or 0.0
            self._take(max(dates))

    def _ask_servers(self, mpd: Mpd, sources: list[tuple[str, str]]) -> bool:
        servers = [(scheme, url) for scheme, urls in sources if ":http-" in scheme for url in urls.split()]
        for scheme, url in servers[:_MOST_TIME_SERVERS]:
            with suppress(StreamqaError):
                answer = self._client.fetch(Resource(resolve(mpd.document.address, url)), _MOST_TIME_BYTES)
                told = _date_of(answer) if ":http-head:" in scheme else unix_time_of(answer.data.decode("latin-1"))
                if told is not None:
                    self._take(told)
                    return True
        return False

    def _take(self, unix_time: float) -> None:
        """Every reading is rounded down and then delayed, so the latest time that any has shown is the best."""
        offset = unix_time - time.monotonic()
        if self._offset is None or not 0 < self._offset - offset < _STEP_SECONDS:
            self._offset = offset


def _date_of(document: Document) -> float | None:
    """A cache that keeps the origin's date says how old it is, and one that writes its own may say so too."""
    try:
        date = parsedate_to_datetime(document.date).timestamp()
    except (ValueError, OverflowError):
        return None
    return min((date, date + (seconds_of(document.age) or 0)), key=lambda each: abs(each - time.time()))
