"""Pairing that trusts frame numbers or timestamps, and only counts how often the pictures disagree."""

from streamqa.align.compare import ALIKE, FLOOR, fit, likeness
from streamqa.align.decision import Decision
from streamqa.align.events import Event, Place
from streamqa.align.space.view import SAME, View
from streamqa.align.time.timeline import Timeline, Track


class FixedAligner:
    idle = False

    def __init__(self, name: str, reference: Track, output: Track, by_index: bool, view: View = SAME) -> None:
        self.reference, self.output = reference, output
        self.finished = False
        self.aligned = False
        self.suspect_pairs = 0  # that look unrelated, or where a neighbour of the reference frame fits far better
        self._name, self._by_index, self._view = name, by_index, view
        self._next = 0
        self._shown: int | None = None

    def advance(self) -> list[Decision | Event]:
        reference, output = Timeline(self.reference), Timeline(self.output)
        if not (self.output.has_frames() and output.reach(self._next) and self.reference.has_frames()):
            self.finished = True
            return []
        item = max(self._next, output.first)
        time, due = output.time(item), item
        if self._by_index and self._shown is None and item:  # a run that starts part-way
            self.reference.move_to(item * reference.period(reference.first) - 1)
        elif not self._by_index:
            # Half a frame on, so that rounded timestamps still find their own frame.
            time += min(output.period(item), reference.period(reference.first)) / 2
            reference.reach_time(time)
            due = reference.at(time)
        reference.reach(due + 1)
        place = Place(self._name, item, output.time(item), output.period(item), output.frame(item).arrival)
        self._next, self.aligned = item + 1, reference.holds(due)
        self.output.forget_before(place.time)
        if not self.aligned:
            return [Decision(place, "foreign", output.pick(item), None, None)]
        status, self._shown = "repeated" if due == self._shown else "matched", due
        self.suspect_pairs += status == "matched" and self._looks_wrong(reference, due, output, item)
        decision = Decision(place, status, output.pick(item), reference.pick(due), due, self._view)
        self.reference.forget_before(reference.time(due))
        return [decision]

    def release(self) -> list[Decision | Event]:
        self.aligned = False
        return []

    def floors(self) -> tuple[int, int]:
        return self._shown or 0, self._next

    def _looks_wrong(self, reference: Timeline, due: int, output: Timeline, item: int) -> bool:
        grid = self._view.grid(output.frame(item))
        near = list(reference.grids((due, due - 1, due + 1)).values())
        errors = fit(grid, near).robust
        return errors[0] > 3 * (min(errors) + FLOOR) or likeness(grid, near[0]) < ALIKE
