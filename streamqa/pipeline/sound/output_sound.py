"""One output's sound, from its decided frames to its events and its summary."""

from collections import deque
from dataclasses import replace

import numpy as np

from streamqa.align.decision import Decision
from streamqa.media.sound.reader import Excerpt, TrackReader
from streamqa.media.sound.ring import PictureTime, SoundRing
from streamqa.media.sound.tracks import SoundStream, SoundTrack, why_no_track
from streamqa.pipeline.event_kinds import NO_SOUND_TRACK
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.options import Options
from streamqa.pipeline.results import SoundSummary
from streamqa.pipeline.sound.record import LoudnessDetector, SoundRecord
from streamqa.pipeline.sound.spans import Span, SpanCutter
from streamqa.pipeline.sound.track_choice import TrackChoice, read_reference, signal
from streamqa.sound.block import BLOCK_SECONDS, RATE, Block, Finding, Instant, sounds
from streamqa.sound.comparison import SoundComparison

SIDES = ("reference", "output")
_AWAITED_SECONDS = 1.1  # of the reference beyond a span; waiting for all that is searched would delay each event
_EDGE_SHARE = 0.5  # of the patience: so near an end of the pictures, a multiplex may hold no sound for them
_LONGEST_FOREIGN_SECONDS = 2.0  # over which what was known of the sound still holds
_METER_SLACK_SECONDS = 0.1
_TOPIC = "sound "


class OutputSound:
    """Only `sync` and `tracks` may be read from another thread."""

    def __init__(self, reference: SoundRing, output: SoundRing, options: Options, notes: Notes, live: bool) -> None:
        self.rings = reference, output
        self.pictures: list[PictureTime | None] = [None, None]  # how far it has got on each side
        self.tracks: list[SoundTrack | None] = [None, None]
        self._options, self._notes = options, notes
        self._cutter = SpanCutter()
        self._waiting: deque[Span] = deque()
        self._streams: list[list[SoundStream] | None] = [None, None]
        self._choice = TrackChoice(reference, output)
        self._comparison = SoundComparison(*(milliseconds / 1000 for milliseconds in options.sync_tolerance))
        self._record = None if options.forever else SoundRecord()
        self._loudness = None if options.loudness is None else LoudnessDetector(options.loudness, live)
        self._no_track: Finding | None = None
        self._last: Span | None = None  # of those that show the reference
        self._latest_time = 0.0
        self._was_measured = False

    @property
    def sync(self) -> float | None:
        return self._comparison.sync

    def add(self, decision: Decision) -> list[Finding]:
        self._waiting += self._cutter.add(decision)
        return self.work()

    def work(self) -> list[Finding]:
        """Compare the spans whose sound has come."""
        findings = []
        while self._waiting:
            span = self._waiting[0]
            findings += self._follow_streams()
            if not self._is_ready(span):
                break
            findings += self._compare(self._waiting.popleft())
        return findings

    def interrupt(self) -> list[Finding]:
        """No frame will follow for now."""
        self._waiting += self._cutter.end_run()
        return self.work() + self._comparison.close() + self._end_no_track()

    def finish(self, reached_end: bool) -> list[Finding]:
        findings = self.interrupt()
        if reached_end and self._last and self._last.time == self._latest_time:
            self._meter_the_rest(self._last)
        return findings + (self._loudness.finish(not self._options.forever) if self._loudness else [])

    def close(self) -> None:
        self._choice.close()
        for ring in self.rings:
            ring.close()

    def summary(self) -> SoundSummary | None:
        return self._record.summary() if self._record and self._was_measured else None

    def _follow_streams(self) -> list[Finding]:
        """A live input may come back with other tracks."""
        streams = [ring.streams for ring in self.rings]
        if streams == self._streams:
            return []
        self._streams, self._choice = streams, TrackChoice(*self.rings)
        self._notes.withdraw(_TOPIC)
        for side, ring, tracks in zip(SIDES, self.rings, self._choice.tracks, strict=True):
            if ring.wanted is not None and ring.streams is not None and not tracks:
                self._notes.warn(f"sound was not measured: the {side} {why_no_track(ring.streams)}", f"{_TOPIC}{side}")
        self._use_choice()
        return self._comparison.close() + self._end_no_track()

    def _use_choice(self) -> None:
        choice = self._choice
        chosen = choice.chosen or [tracks[0] if tracks else None for tracks in choice.tracks]
        for side, (before, track) in enumerate(zip(self.tracks, chosen, strict=True)):
            if track is None:
                continue
            reader = choice.reader(side, track)
            if not reader.meters and (self._record or (self._loudness and side)):
                reader.start_metering(true_peak=self._record is not None)
            if before and before != track:
                choice.reader(side, before).meters = False
            if choice.chosen and (count := len(self._streams[side] or ())) > len(track.streams):
                why = (
                    "" if len(choice.tracks[side]) < 2 else ", the best match" if choice.has_matched else ", the first"
                )
                text = f"{SIDES[side]}: used sound {track} of {count} tracks{why}"
                self._notes.adjust(text, f"{_TOPIC}track {SIDES[side]}")
        self.tracks = list(chosen)

    def _readers(self) -> list[TrackReader | None]:
        return [self._choice.reader(side, track) if track else None for side, track in enumerate(self.tracks)]

    def _is_ready(self, span: Span) -> bool:
        patience = max(ring.patience_seconds for ring in self.rings)
        if span.reference is None or span.run.end < np.inf or self._cutter.time - span.time - span.seconds > patience:
            return True
        if not all(ring.live for ring in self.rings):  # nobody waits for it, and the result must not depend on timing
            return False
        reference, output = self._readers()
        if reference and not reference.reaches(span.reference, span.seconds + _AWAITED_SECONDS):
            return False
        if output is None:
            return True
        # Where some is lacking, the pictures that follow may show why.
        has_come = output.reaches(span.output, span.seconds + _METER_SLACK_SECONDS)
        return has_come and bool(output.read(span.output, 0, span.seconds).present.all())

    def _compare(self, span: Span) -> list[Finding]:
        self._latest_time, self.pictures = span.time, [span.reference or self.pictures[0], span.output]
        if span.reference is None:
            is_long = self._last is not None and span.time - self._last.time > _LONGEST_FOREIGN_SECONDS
            return self._comparison.close() if is_long else self._comparison.pause()
        findings = self._comparison.jump() if self._last and self._last.run is not span.run else []
        self._last = span
        if self._choice.chosen:
            state = self._choice.chosen, self._choice.has_matched
            self._choice.review(span, self._comparison.in_doubt)
            if state != (self._choice.chosen, self._choice.has_matched):
                self._use_choice()
        reference, output = self._readers()
        if output is None:
            lacks_track = reference is not None and self._streams[1] == []
            return findings + (self._follow_no_track(span, reference) if reference and lacks_track else [])
        if reference is None and self._loudness is None:
            return findings
        heard = output.read(span.output, 0, span.seconds)
        self._note_problem("output", heard)
        self._was_measured |= not heard.problem
        if reference is not None:
            at_speed = None if span.speed == 1 else signal(read_reference(reference, span, span.speed))
            due = read_reference(reference, span)
            self._note_problem("reference", due)
            block = replace(self._block(span, due, heard), speed=span.speed, reference_at_speed=at_speed)
            found, measurements = self._comparison.add(block)
            findings += found
            for measured in measurements if self._record else ():
                self._record.add_sync(measured)  # type: ignore[union-attr]
        return findings + self._meter(span)

    def _block(self, span: Span, due: Excerpt, heard: Excerpt) -> Block:
        assert span.reference is not None
        known = heard.present
        if not known.all():
            known = known | ~_is_excused(span, heard, _EDGE_SHARE * self.rings[1].patience_seconds, self.rings[1].live)
        facts = span.output.stamp - span.reference.stamp, span.paired, span.moving, span.steady
        return Block(span.time, signal(heard), signal(due), known, *facts, note=span.places)

    def _note_problem(self, side: str, excerpt: Excerpt) -> None:
        topic = f"{_TOPIC}problem {side}"
        if excerpt.problem:
            self._notes.warn(f"some or all of the {side}'s sound was not measured: {excerpt.problem}", topic)
        elif self._notes.keeps_only_current:
            self._notes.withdraw(topic)

    def _meter(self, span: Span) -> list[Finding]:
        readings = [
            reader.readings(at.stamp - _METER_SLACK_SECONDS, at.stamp + span.seconds) if reader and at else []
            for reader, at in zip(self._readers(), (span.reference, span.output), strict=True)
        ]
        end = span.time + span.seconds
        if self._record:
            self._record.reference.add(end - span.seconds / 2, readings[0])
            self._record.output.add(end - span.seconds / 2, readings[1])
        return self._loudness.add(Instant(span.time, span.places), end, readings[1]) if self._loudness else []

    def _meter_the_rest(self, span: Span) -> None:
        """Sound that goes on after the last picture belongs to the file's loudness."""
        reference, output = self._readers()
        while output and self._was_measured and span.reference and output.reaches(span.output, span.seconds):
            later = (replace(at, stamp=at.stamp + span.seconds) for at in (span.output, span.reference))
            span = replace(
                span, time=span.time + span.seconds, seconds=BLOCK_SECONDS, output=next(later), reference=next(later)
            )
            output.read(span.output, 0, span.seconds)
            if reference:
                read_reference(reference, span)
            self._meter(span)

    def _follow_no_track(self, span: Span, reference: TrackReader) -> list[Finding]:
        """One event, from when the reference first sounds."""
        assert span.reference is not None
        end = span.time + span.seconds
        if self._no_track:
            self._no_track = replace(self._no_track, end=end)
        elif sounds(reference.read(span.reference, 0, span.seconds).samples):
            self._no_track = Finding("silence", Instant(span.time, span.places), end, NO_SOUND_TRACK)
            return [replace(self._no_track, active=True)]
        return []

    def _end_no_track(self) -> list[Finding]:
        finding, self._no_track = self._no_track, None
        return [finding] if finding else []


def _is_excused(span: Span, heard: Excerpt, edge_seconds: float, live: bool) -> np.ndarray:
    """For each sample, whether a lack of sound there says nothing against the output."""
    times, run = span.time + np.arange(len(heard.present)) / RATE, span.run
    excused = np.full(len(times), bool(heard.problem))
    if heard.extent:
        begins, ends = (span.time + seconds for seconds in heard.extent)
        if begins < run.start + edge_seconds:
            excused |= times < (run.start + edge_seconds if live else begins + _METER_SLACK_SECONDS)
        if ends > run.end - edge_seconds:
            excused |= times > (run.end - edge_seconds if live else ends - _METER_SLACK_SECONDS)
    elif live:
        excused |= (times < run.start + edge_seconds) | (times > run.end - edge_seconds)
    for since, until in run.gaps:
        excused |= (times > since - edge_seconds) & (times < until + edge_seconds)
    return excused
