"""What pairing has to say beside its events, in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from streamqa.align.space.overlay import Overlay
from streamqa.align.time.faults import FaultFinder
from streamqa.align.time.model import HOLD, SHOW
from streamqa.align.time.smoother import Verdict
from streamqa.align.time.tracker import Tracker
from streamqa.text.plurals import count

TOO_STILL = "the lock is uncertain: too little moves to tell the delay"
AMBIGUOUS = "the lock is uncertain: the picture is displaced and the camera pans or zooms, so other frames fit as well"
_LEAST_COASTED_FRAMES = 8
_LEAST_BLENDS, _LEAST_BLENDED_SHARE = 5, 0.04  # a starved encoder leaves the odd frame that looks like one
_SAMPLE_FRAMES = 4  # between two looks at what a pair's pictures differ in
_DAMAGE_SECONDS = 30.0  # for which the smear of a lost packet may pass for an overlay
_LIMIT_SLACK_SECONDS = 0.1


@dataclass
class Remarks:
    frames: int = 0
    blended_frames: int = 0
    coasted_frames: int = 0
    padded_frames: int = 0
    started_in_a_still: bool = False
    was_ambiguous: bool = False
    damaged_until: float = 0.0
    beyond_the_limit: str = ""
    overlay: Overlay = field(default_factory=Overlay)

    def add(self, tracker: Tracker, verdict: Verdict, max_delay: float | None) -> None:
        """Take in a decided frame."""
        seen, state, evidence = verdict.seen, verdict.state, verdict.seen.evidence
        self.frames += 1
        self.padded_frames += state.mode is HOLD and state.position.time < 0
        if state.mode is not SHOW or state.shown is None:
            return
        self.blended_frames += evidence.blended
        self.coasted_frames += not (evidence.explained or evidence.damaged)
        delay = abs(state.position.speed * seen.timing.time - state.position.time)
        if max_delay is not None and delay > max_delay + seen.timing.period + _LIMIT_SLACK_SECONDS:
            self.beyond_the_limit = (
                f"the delay grew to {delay:.1f} s, which is over the limit of {max_delay:g} s that --max-delay gives"
            )
        self.damaged_until = seen.timing.time + _DAMAGE_SECONDS if evidence.damaged else self.damaged_until
        is_worth_a_look = evidence.has_outliers or self.overlay.is_in_view
        if seen.item % _SAMPLE_FRAMES or seen.timing.time < self.damaged_until or not is_worth_a_look:
            return
        if near := tracker.reference.grids(range(state.shown - 1, state.shown + 2)):
            expected = np.array([tracker.likelihood.response.applied(grid) for grid in near.values()])
            self.overlay.learn(seen.grid, expected, evidence.robust_error, _SAMPLE_FRAMES)

    def present(self) -> dict[str, str]:
        """By topic; empty where there is nothing to say."""
        place = self.overlay.describe()
        overlay = place and f"an overlay covers {place}; pairing leaves it out, but the scores count it"
        return {"overlay": overlay, "blending": self._blending()}

    def fade(self) -> None:
        """Forget what has passed."""
        self.overlay.forget_if_gone()
        self.frames //= 2
        self.blended_frames //= 2

    def _blending(self) -> str:
        if self.blended_frames < max(_LEAST_BLENDS, _LEAST_BLENDED_SHARE * self.frames):
            return ""
        return (
            "the output blends neighbouring frames, as some rate converters do; each blend is paired with the nearer "
            "of its two sources, so its score also counts the other"
        )

    def final(self, faults: FaultFinder, was_confirmed: bool) -> Iterator[str]:
        if self.started_in_a_still:
            cause = f"too little moves {'at the start ' * was_confirmed}to tell frames apart"
            yield f"the lock is uncertain: {cause}, so they follow their timestamps"
        if self.beyond_the_limit:
            yield self.beyond_the_limit
        if self.was_ambiguous:
            yield AMBIGUOUS
        if self.coasted_frames >= _LEAST_COASTED_FRAMES:
            yield f"{self.coasted_frames} frames fit no reference frame well, and were paired by their timestamps"
        if self.padded_frames:
            yield (
                f"the output holds the first picture for {count(self.padded_frames, 'more frame')} "
                "before the programme starts; taken as padding, not as a freeze"
            )
        if faults.clock_jumps:
            yield (
                f"the output's timestamps jump {count(faults.clock_jumps, 'time')} while its pictures run on; "
                "a player may stall there"
            )
        if faults.unshown_frames:
            cause = (
                "these were probably lost too, besides any drops"
                if self.damaged_until
                else "taken as a variable frame rate, not as drops"
            )
            frames = count(faults.unshown_frames, "reference frame")
            yield f"gaps in the output's timestamps leave out {frames}; {cause}"
