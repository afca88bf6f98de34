"""Follows a live playlist: reloads it in time, and downloads each new segment once."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from streamqa.errors import StreamqaError
from streamqa.media.web.addresses import file_name
from streamqa.media.web.client import FetchError
from streamqa.media.web.segments import Download, Listing, Loss, Segment
from streamqa.media.web.stream import SegmentedStream

# A server must publish every 1.5 target durations (RFC 8216, 6.2.1), and the next reload may be half of one later.
# A segment may be seen a whole one after it was published, so a stall shows within three.
SILENCE_TARGETS, LEAST_SILENCE_SECONDS = 2.0, 3.0
_ANSWER_SECONDS = 0.25  # for the last of those reloads to be answered
LATE_TARGETS, LEAST_LATE_SECONDS = 1.5, 5.0  # how long a listed segment is asked for
BACKLOG_TARGETS, LEAST_BACKLOG_SECONDS = 4.0, 20.0  # further behind than this, the stream is joined anew
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.25, 1.5
_LEAST_RELOAD_SECONDS = 0.1
_CACHED_SEGMENTS = 2  # the caches of one CDN differ by so much, and each of their copies grows
_WAKE_SECONDS = 0.2


@dataclass(frozen=True)
class Due:
    segment: Segment
    rejoined: bool = False


class PlaylistCursor:
    """Tells which segments of each reload are new, and a restarted packager from a cache that serves old copies."""

    def __init__(self) -> None:
        self._known: list[Segment] = []  # the newest listing that was followed
        self._behind: Segment | None = None  # the end of the last listing, if that was further behind than a cache is

    def advance(self, listing: Listing) -> list[Due | Loss]:
        segments = listing.segments
        if not segments:
            return []
        if not self._known or self._has_restarted(segments):
            self._known, self._behind = segments, None
            return [Due(segments[-1], rejoined=True)]
        last = self._known[-1]
        is_behind = sum(_is_after(known, segments[-1]) for known in self._known) > _CACHED_SEGMENTS
        self._behind = segments[-1] if is_behind else None
        new = [segment for segment in segments if _is_after(segment, last)]
        if not new:
            return []
        self._known = segments
        skipped = new[0].place[0] - last.place[1] if new[0] is segments[0] else 0.0
        missed = max(round(skipped / (new[0].place[1] - new[0].place[0] or 1)), 0)
        missed_seconds = missed * new[0].seconds
        if missed_seconds + sum(segment.seconds for segment in new) > backlog_seconds(listing):
            return [Due(new[-1], rejoined=True)]
        cause = f"segment {last.number + 1}: it left the playlist before it could be fetched"
        return [*([Loss(cause, missed_seconds, missed)] if missed else []), *map(Due, new)]

    def _has_restarted(self, segments: list[Segment]) -> bool:
        end = segments[-1]
        if not _is_after(self._known[-1], end):
            return False
        twin = next((known for known in self._known if known.place == end.place), None)
        if twin and twin.media and end.media and file_name(twin.media.address) != file_name(end.media.address):
            return True
        is_far_behind = self._known[0].place[0] > end.place[1]
        return is_far_behind or (self._behind is not None and _is_after(end, self._behind))  # an old copy does not grow


def _is_after(segment: Segment, other: Segment) -> bool:
    return segment.place[0] > sum(other.place) / 2


def backlog_seconds(listing: Listing) -> float:
    return max(BACKLOG_TARGETS * listing.target_seconds, LEAST_BACKLOG_SECONDS)


class LiveDownloads:
    """The playlist is reloaded on a thread of its own, so a slow segment does not let others leave it unseen.

    Close it to end that thread. `on_wait` is told the `time.monotonic()` until which a segment is waited for.
    """

    def __init__(
        self, stream: SegmentedStream, stopping: threading.Event, on_wait: Callable[[float], None] = lambda _: None
    ) -> None:
        self._stream, self._stopping, self._on_wait = stream, stopping, on_wait
        self._listing = stream.listing
        self._queue: queue.SimpleQueue[tuple[float, Due | Loss | None]] = queue.SimpleQueue()  # None: it has ended
        self._grew_at = time.monotonic()
        self._playlist_problem = self._segment_problem = ""
        self._losses_in_a_row = 0
        self._previous: Segment | None = None
        self._closed = threading.Event()
        self.reconnects = 0
        threading.Thread(target=self._reload_for_ever, name="streamqa-playlist", daemon=True).start()

    @property
    def silence_seconds(self) -> float:
        """How long video may stay away before the input is down."""
        return max(SILENCE_TARGETS * self._listing.target_seconds + _ANSWER_SECONDS, LEAST_SILENCE_SECONDS)

    @property
    def problem(self) -> str:
        """Why no segment is coming; empty if nothing is known."""
        if self._listing.ended:
            return "the stream has ended"
        is_stalled = time.monotonic() - self._grew_at > LATE_TARGETS * self._listing.target_seconds
        return (
            self._playlist_problem
            or self._segment_problem
            or ("the playlist has stopped growing" if is_stalled else "")
        )

    def __iter__(self) -> Iterator[Download | Loss]:
        """Until the playlist ends. It may be iterated again, for a stream that then starts anew."""
        while not self._stopping.is_set():
            try:
                listed_at, item = self._queue.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                continue
            if item is None:
                return
            result = self._download(item, listed_at) if isinstance(item, Due) else item
            self._losses_in_a_row = self._losses_in_a_row + 1 if isinstance(result, Loss) else 0
            yield result

    def close(self) -> None:
        self._closed.set()

    def _download(self, due: Due, listed_at: float) -> Download | Loss:
        segment, downloader, started = due.segment, self._stream.downloader, time.monotonic()
        if started - listed_at > backlog_seconds(self._listing):
            return Loss(f"segment {segment.number}: passed over, as downloads cannot keep up", segment.seconds)
        previous, self._previous = self._previous, segment
        if previous and (due.rejoined or not segment.follows(previous)):
            downloader.forget()
        deadline = listed_at + max(LATE_TARGETS * self._listing.target_seconds, LEAST_LATE_SECONDS)
        self._on_wait(deadline)
        self._segment_problem = self._segment_problem or f"segment {segment.number} is late"
        wait = _FIRST_RETRY_SECONDS
        while True:
            try:
                download = downloader.download(segment, started)
            except StreamqaError as error:
                self._segment_problem, left = str(error), deadline - time.monotonic()
                if not isinstance(error, FetchError) or left <= 0 or self._stopping.wait(min(wait, left)):
                    return Loss(str(error), segment.seconds)
                wait = min(2 * wait, _LONGEST_RETRY_SECONDS)
            else:
                self._segment_problem = ""
                return replace(download, rejoined=due.rejoined)

    def _reload_for_ever(self) -> None:
        cursor, failures, began = PlaylistCursor(), 0, self._stream.loaded_at
        wait = self._take(cursor, self._listing)
        while not self._closed.wait(began + max(wait, _LEAST_RELOAD_SECONDS) - time.monotonic()):
            began = time.monotonic()
            is_stuck = began - self._grew_at > self.silence_seconds or self._losses_in_a_row > 1
            from_the_top = failures % 2 == 0 if failures else is_stuck
            self.reconnects += from_the_top
            try:
                wait, failures = self._take(cursor, self._stream.reload(from_the_top)), 0
                self._playlist_problem = ""
            except Exception as error:  # whatever an origin serves, the next attempt is made
                known = isinstance(error, StreamqaError)
                self._playlist_problem = (
                    str(error) if known else f"the playlist cannot be read ({type(error).__name__})"
                )
                wait = min(_FIRST_RETRY_SECONDS * 2 ** min(failures, 8), _LONGEST_RETRY_SECONDS)
                failures += 1

    def _take(self, cursor: PlaylistCursor, listing: Listing) -> float:
        """Queue what is new, and say how long to wait (RFC 8216, 6.3.4)."""
        news, now = cursor.advance(listing), time.monotonic()
        has_just_ended = listing.ended and (bool(news) or not self._listing.ended)
        self._listing = listing
        for item in news:
            self._queue.put((now, item))
        if has_just_ended:
            self._queue.put((now, None))
        if news:
            self._grew_at = now
        return listing.reload_seconds if news else min(listing.reload_seconds, listing.target_seconds / 2)
