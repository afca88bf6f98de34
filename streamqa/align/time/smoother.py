"""Holds frames until later ones are unlikely to change their pairing, and then gives each its state and confidence."""

from collections import deque
from dataclasses import dataclass

from streamqa.align.compare import Grid
from streamqa.align.space.view import View
from streamqa.align.time.likelihood import Evidence
from streamqa.align.time.model import FOREIGN, HOLD, SHOW, Model, State
from streamqa.align.time.schedule import Timing

# In the model's units of cost.
_RIVAL = 9.5  # a path within this of the best one holds up the frames in which it differs
_SETTLING = 6.0  # against every visibly different delay, that the later frames of a file must bring
_BLEND_SOURCE = 2.5  # both sources of a blend cost less than this
_BATCH_SHARE = 1 / 8  # of the lag; overdue frames are decided together, since each decision looks over all that wait


@dataclass(slots=True)
class Observation:
    """What was seen of one output item."""

    item: int
    timing: Timing
    view: View
    grid: Grid
    due: int
    evidence: Evidence
    states_before: list[State]
    confirmed: bool = False  # whether anything that moves had confirmed the delay by then
    is_settling: bool = False  # a rate conversion has only just begun

    def is_lost(self, state: State) -> bool:
        """Whether no candidate explains the frame. One that still moves is not explained by a picture that is held."""
        evidence = self.evidence
        return not evidence.explained or (
            state.mode in (HOLD, FOREIGN) and evidence.moving > 0 and not evidence.damaged
        )

    def are_alike(self, first: int | None, second: int | None) -> bool:
        """Whether it makes no difference which of two items it is paired with, as for the two sources of a blend."""
        evidence = self.evidence
        if evidence.look_the_same(first, second):
            return True
        is_between = self.timing.loose and first is not None and second is not None and abs(first - second) == 1
        return is_between and max(evidence.of(None, first), evidence.of(None, second)) < _BLEND_SOURCE

    def agree(self, first: State, second: State) -> bool:
        """Whether two states pair it with the same picture, or both with none."""
        if first.mode > HOLD or second.mode > HOLD:
            return first.mode > HOLD and second.mode > HOLD
        return self.are_alike(first.shown, second.shown)


@dataclass(frozen=True, slots=True)
class Verdict:
    seen: Observation
    state: State
    confidence: float


class Smoother:
    def __init__(self, model: Model, is_live: bool) -> None:
        """A live frame waits only for a rival path or a search. One of a file waits for any sign of a fault."""
        self.pending: deque[Observation] = deque()
        self._model, self._is_live = model, is_live
        self._support = 0.0  # for the best path, summed over all frames
        self._waiting: deque[tuple[int, float]] = deque()  # items, and the sum at which each has enough of it

    def add(self, seen: Observation) -> None:
        """Run the model over the next frame."""
        model, former = self._model, self._model.states[0]
        model.advance(seen.evidence)
        self.pending.append(seen)
        best, oldest = model.states[0], self.pending[0].item
        overtaken = None if best.before is former or best.before is None else best.before.differs_from
        for state in model.states[1:]:
            earlier = None if state.before is best.before or state.before is None else state.before.differs_from
            known = [item for item in (earlier, overtaken) if item is not None and item >= oldest]
            agrees = not known and model.have_one_delay(state, best) and seen.agree(state, best)
            state.differs_from = None if agrees else min(known, default=seen.item)
        if not self._is_live:
            self._weigh(seen, best)
        elif best.mode <= HOLD and seen.is_lost(best) and not seen.evidence.damaged:  # a search may yet find it
            self._waiting.append((seen.item, self._support + _SETTLING))
        else:
            self._support += _SETTLING

    def take_back(self) -> Observation:
        """Undo the newest frame that is undecided."""
        seen = self.pending.pop()
        self._model.states = seen.states_before
        if self._waiting and self._waiting[-1][0] == seen.item:
            self._waiting.pop()
        return seen

    def decide(self, lag_frames: int, only_overdue: bool) -> list[Verdict]:
        """The frames that are settled, or that have waited for `lag_frames`."""
        pending, model = self.pending, self._model
        count = 0 if only_overdue or not pending else self._settled_frames()
        if is_forced := len(pending) - lag_frames > count:
            count = min(len(pending) - int(lag_frames * (1 - _BATCH_SHARE)), len(pending))
        if count <= 0:
            return []
        verdicts = []
        for state, posterior in model.smoothed(len(pending))[:count]:
            seen = pending.popleft()
            right = sum(share for other, share in posterior.items() if other is state or seen.agree(other, state))
            verdicts.append(Verdict(seen, state, right / (sum(posterior.values()) or 1.0)))
        if is_forced and seen.confirmed:
            model.commit(state, len(pending))
        for state in pending[0].states_before if pending else model.states:
            state.before, state.sources = None, []  # or memory would grow with the stream
        return verdicts

    def _weigh(self, seen: Observation, best: State) -> None:
        """Add how well this frame rules out the other delays."""
        evidence, costs = seen.evidence, seen.evidence.showing
        if best.mode is not SHOW or best.shown is None or not (evidence.explained or evidence.damaged):
            self._waiting.append((seen.item, self._support + _SETTLING))
            return
        rivals = (item for item in sorted(costs, key=costs.__getitem__) if not seen.are_alike(item, best.shown))
        if (rival := next(rivals, None)) is not None and not evidence.damaged:
            self._waiting.append((seen.item, self._support + _SETTLING))
            self._support += max(costs[rival] - costs[best.shown], 0.0)

    def _settled_frames(self) -> int:
        oldest, waiting = self.pending[0].item, self._waiting
        while waiting and (waiting[0][0] < oldest or waiting[0][1] <= self._support):
            waiting.popleft()
        held_up = [state.differs_from for state in self._model.states[1:] if state.cost < _RIVAL]
        held_up.append(waiting[0][0] if waiting else oldest + len(self.pending))
        return max(min(item for item in held_up if item is not None) - oldest, 0)
