"""Finds which of the reference's tracks and which of the output's hold the same sound."""

from itertools import product

from streamqa.media.sound.reader import Excerpt, TrackReader
from streamqa.media.sound.ring import SoundRing
from streamqa.media.sound.tracks import SoundTrack, same_language, tracks_of
from streamqa.pipeline.sound.spans import Span
from streamqa.sound.block import HIGH_PASS_HZ, RATE, REACH_SECONDS, Signal, sounds
from streamqa.sound.comparison import likeness

_MATCHING_LIKENESS = 0.55
_CLEARLY_LESS, _AS_GOOD = 0.1, 0.02  # in likeness: what drops a pair for good, and what leaves it to the order
_EAGER_REVIEWS = 6  # after so many that settled nothing, they come seldom, as each decodes every track
_SELDOM_SECONDS = 4.0

TrackPair = tuple[SoundTrack, SoundTrack]  # the reference's and the output's


def signal(excerpt: Excerpt) -> Signal:
    return Signal(excerpt.samples, excerpt.present, excerpt.channels)


def read_reference(reader: TrackReader, span: Span, speed: float = 1.0) -> Excerpt:
    assert span.reference is not None
    return reader.read(span.reference, speed * REACH_SECONDS, speed * (span.seconds + 2 * REACH_SECONDS))


class TrackChoice:
    """A pair that fits clearly worse than another is dropped for good, so a later change of language is a fault.

    Two languages share their music, so pairs that fit alike are kept, and are looked at again at the first doubt.
    """

    def __init__(self, reference: SoundRing, output: SoundRing) -> None:
        self._rings = reference, output
        self.tracks = [tracks_of(ring.streams or [], ring.wanted) for ring in self._rings]
        pairs: list[TrackPair] = list(product(self.tracks[0], self.tracks[1]))
        self._pairs = sorted(
            pairs, key=lambda pair: (self.tracks[1].index(pair[1]), not same_language(*(it.language for it in pair)))
        )
        self._readers: dict[tuple[int, SoundTrack], TrackReader] = {}
        self._fruitless_reviews, self._reviewed_at = 0, 0.0
        self.chosen: TrackPair | None = self._pairs[0] if pairs else None
        self.has_matched = False

    def reader(self, side: int, track: SoundTrack) -> TrackReader:
        if (side, track) not in self._readers:
            self._readers[side, track] = TrackReader(self._rings[side], track, RATE, HIGH_PASS_HZ)
        return self._readers[side, track]

    def close(self) -> None:
        self._readers.clear()

    def review(self, span: Span, in_doubt: bool) -> None:
        is_settled = self.has_matched and self.chosen == self._pairs[0] and not in_doubt
        is_too_soon = self._fruitless_reviews >= _EAGER_REVIEWS and span.time - self._reviewed_at < _SELDOM_SECONDS
        if len(self._pairs) < 2 or is_settled or is_too_soon:
            return
        tracks = [{pair[side] for pair in self._pairs} for side in (0, 1)]
        references = {track: signal(read_reference(self.reader(0, track), span)) for track in tracks[0]}
        outputs = {track: signal(self.reader(1, track).read(span.output, 0, span.seconds)) for track in tracks[1]}
        fits = {pair: likeness(references[pair[0]], outputs[pair[1]]) for pair in self._pairs}
        best = max(fit or 0.0 for fit in fits.values())
        self._reviewed_at = span.time
        self._fruitless_reviews += any(sounds(each.samples) for each in outputs.values())
        if best < _MATCHING_LIKENESS:
            return

        def may_match(pair: TrackPair) -> bool:
            if (fit := fits[pair]) is not None:
                return fit > best - _CLEARLY_LESS
            return not sounds(outputs[pair[1]].samples)

        kept = list(filter(may_match, self._pairs))
        self._fruitless_reviews *= len(kept) == len(self._pairs)
        self._pairs, self.has_matched = kept, True
        self.chosen = next(pair for pair in kept if (fits[pair] or 0.0) > best - _AS_GOOD)
