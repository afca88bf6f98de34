"""One log line for each change in a channel's state, and none while it stays the same."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterator

from streamqa.daemon.supervision.record import ChannelView
from streamqa.pipeline.event_kinds import EVENT_KINDS

QUIET_SECONDS = 60.0  # a kind of event is logged again only this long after the last, so a burst is one line
OPENING_SECONDS = 3.0  # an input that is still opening is not logged as down

log = logging.getLogger("streamqa.daemon")


def _conditions(view: ChannelView) -> Iterator[tuple[str, bool, int, str]]:
    """For each subject: whether it is good, and the log level and text for that state."""
    snapshot = view.snapshot
    for name, state in view.inputs.items():
        if state.up:
            yield f"{name} up", True, logging.INFO, f"{name}: up, {state.source}"
        elif state.problem:
            yield f"{name} up", False, logging.WARNING, f"{name}: down, {state.source}: {state.problem}"
    for output in snapshot.status.outputs:
        if output.aligned:
            delay = "" if output.delay is None else f", delay {output.delay:.2f} s"
            yield f"{output.name} lock", True, logging.INFO, f"{output.name}: locked{delay}"
        else:
            yield f"{output.name} lock", False, logging.WARNING, f"{output.name}: lock lost"


def _episodes(view: ChannelView) -> Iterator[tuple[str, tuple[int, str]]]:
    """What goes on now: the line for its start, then that line's level and the line for its end."""
    snapshot, warning = view.snapshot, logging.WARNING
    if snapshot.thinning:
        yield "the machine is behind, so only some frames are scored", (warning, "every frame is scored again")
    if snapshot.status.overloaded:
        yield "even decoding cannot keep up; resynchronising", (warning, "decoding keeps up again")
    if view.inputs["reference"].black:
        yield "reference: black", (warning, "reference: no longer black")
    for event in snapshot.active_events:
        if EVENT_KINDS[event.kind].logged == "start and end":
            yield f"{event.output}: {event.kind} began", (_level(event.kind), f"{event.output}: {event.kind} ended")


def _level(kind: str) -> int:
    return logging.WARNING if EVENT_KINDS[kind].is_fault else logging.INFO


class ChangeLog:
    def __init__(self, channel: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._channel = channel
        self._clock = clock
        self._well: dict[str, bool] = {}
        self._episodes: dict[str, tuple[int, str]] = {}
        self._last_event: dict[tuple, float] = {}
        self._loss = ("", -math.inf)
        self._warned: set[tuple[str, str]] = set()
        self._problem = ""
        self._first_seen: float | None = None

    def lost(self, reason: str) -> None:
        last_reason, last_time = self._loss
        worked_since = any(well for subject, well in self._well.items() if subject.endswith(" lock"))
        repeated = reason == last_reason and self._clock() - last_time < QUIET_SECONDS and not worked_since
        self._loss, self._problem = (reason, self._clock()), ""
        if not repeated:
            self._say(logging.ERROR, f"{reason}; restarting it")
            self._first_seen = None
            self._well.clear()
            self._episodes.clear()

    def observe(self, view: ChannelView) -> None:
        if view.problem != self._problem:
            self._say(logging.WARNING if view.problem else logging.INFO, view.problem or "running again")
        self._problem = view.problem
        if not view.running:
            return
        self._first_seen = self._first_seen or self._clock()
        opening = self._clock() - self._first_seen < OPENING_SECONDS
        for subject, well, level, text in _conditions(view):
            # "Lock lost" needs an earlier lock. An input that never comes up is logged, once it has had time to open.
            too_soon = not well and subject not in self._well and (opening or subject.endswith(" lock"))
            if self._well.get(subject) != well and not too_soon:
                self._well[subject] = well
                self._say(level, text)
        self._observe_episodes(view)
        self._observe_warnings(view)
        self._observe_missing_segments(view)

    def _observe_missing_segments(self, view: ChannelView) -> None:
        for name, state in view.inputs.items():
            if state.delivery and view.snapshot.counts["missing_segments", name]:
                subject = (name, re.sub(r"^segment \d+|\(\d+ segments.*", "", state.delivery.last_loss))
                if self._clock() - self._last_event.get(subject, -math.inf) > QUIET_SECONDS:
                    self._last_event[subject] = self._clock()
                    self._say(logging.WARNING, f"{name}: missing {state.delivery.last_loss}")

    def _observe_warnings(self, view: ChannelView) -> None:
        for output in view.snapshot.status.outputs:
            for warning in output.warnings:
                subject = (output.name, re.sub(r"[-+.\d]", "", warning))  # a new measurement is not a new warning
                if subject not in self._warned:
                    self._warned.add(subject)
                    self._say(logging.WARNING, f"{output.name}: {warning}")

    def _observe_episodes(self, view: ChannelView) -> None:
        before, self._episodes = self._episodes, dict(_episodes(view))
        details = {f"{event.output}: {event.kind} began": event.detail for event in view.snapshot.active_events}
        for start in sorted(self._episodes.keys() - before.keys()):
            self._say(self._episodes[start][0], ": ".join(filter(None, [start, details.get(start)])))
        for start in sorted(before.keys() - self._episodes.keys()):
            self._say(logging.INFO, before[start][1])
        for key, count in view.snapshot.counts.items():
            if key[0] == "events" and count and EVENT_KINDS[key[2]].logged != "never":
                is_news = self._clock() - self._last_event.get(key, -math.inf) > QUIET_SECONDS
                self._last_event[key] = self._clock()
                if is_news and f"{key[1]}: {key[2]} began" not in self._episodes:
                    self._say(_level(key[2]), f"{key[1]}: {key[2]}")

    def _say(self, level: int, text: str) -> None:
        log.log(level, "%s: %s", self._channel, text)
