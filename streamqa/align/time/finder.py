"""Finds the output in the reference from nothing. The plain account stands unless another is shown to be better."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamqa.align.compare import ALIKE, PLAINLY_ALIKE, cost
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.space.edges import Edges
from streamqa.align.space.fitting import mismatch, refine
from streamqa.align.space.guesses import coarse_search, guesses, usual_views
from streamqa.align.space.proof import proven_view
from streamqa.align.space.view import SAME, View
from streamqa.align.time.lock import PROBE_FRAMES, REACH_FRAMES, Lock, LockJudge
from streamqa.align.time.scans import field_error, scan_choices
from streamqa.align.time.sketches import diagonals, sketch_costs
from streamqa.align.time.timeline import Timeline, Track

# Costs of sketches. Tuned, like all below, on the tuning clips of benchmarks/pairing.py.
WORTH_JUDGING = -0.1  # it keeps a search among unrelated footage cheap
_UNUSUAL = 0.3  # for another view or speed
_AS_GOOD = 0.5
_MOST_JUDGED = 3
_BEYOND_SECONDS = 4.0  # past the reach; or a true place just outside it would lose to a wrong one just inside
_OTHER_SPEED = 0.1  # rates that differ by less are told apart by the path
_SPEED_GAINS = 0.15  # in units of `compare.cost`, a frame, over the declared rates
# Of `fitting.mismatch`.
_CLEAN = 0.5  # no other view is worth looking for
_POOR = 6.0  # not even a refined guess fits, so the picture is searched for
_VIEW_LEAVES = 0.75  # the most that a view may leave of the whole picture's, to be proposed
_PLAIN_VIEW_LEAVES = 0.3  # and to be believed where full-size pictures cannot be asked
_RESAMPLING = 2.0  # in units of `compare.cost`: what seeing thumbnails through a view adds to their error
_SAME_LENGTH_MARGIN = 0.5  # the same units
_CLOSE_LIKENESS = 0.85  # no view within a cell of the true one is less alike
_MOVES_ENOUGH = 0.5  # of `Lock.far_contrast`, for another scan to be tried at another delay


class LockFinder:
    def __init__(self, reference: Track, output: Track) -> None:
        self._reference, self._output = reference, output
        self.judge = LockJudge(reference, output)

    def seek(
        self,
        frames: range,
        in_output: bool,
        expected: float,
        reach_seconds: float,
        view: View = SAME,
        thorough: bool = True,
    ) -> Lock | None:
        """The best lock for some frames of one input among all that is held of the other, near `expected`.

        Unless it is `thorough`, it fits a view only to a lock that is convincing without.
        """
        own, other = (self._output, self._reference) if in_output else (self._reference, self._output)
        probe = own.frames[max(frames.start - own.first, 0) : max(frames.stop - own.first, 0)]
        if not probe or not other.frames:
            return None
        sample = other.frames[:: max(len(other.frames) // 8, 1)]
        views = [*(guesses(sample, probe) if in_output else guesses(probe, sample)), view]
        lock = self._best_of(views, probe, in_output, expected, reach_seconds, thorough)
        if thorough and in_output and (lock is None or lock.likeness < PLAINLY_ALIKE):
            reference, middle = Timeline(self._reference), probe[len(probe) // 2]
            due = min(max(reference.at(middle.time + expected), reference.first), reference.end - 1)
            found = self._best_of(
                [coarse_search(reference.frame(due), middle)], probe, True, expected, reach_seconds, True
            )
            lock = found if found and found.likeness >= PLAINLY_ALIKE else lock
        if lock is None:
            return None
        usual = self.judge.judge(replace(lock, offset=expected, speed=1.0))
        if usual.rivals(lock, self._margin_for(expected)):
            return usual
        return lock if lock.speed != 1 or abs(lock.offset - expected) <= reach_seconds else None

    def _margin_for(self, offset: float) -> float:
        """How much worse that delay may fit, and still stand."""
        return _SAME_LENGTH_MARGIN * self.judge.starts_together(offset)

    def assume(self, frames: range, offset: float) -> Lock:
        """The lock at a given delay."""
        return self.choose_scans(self.fit_view(self.judge.judge(Lock(frames, offset)), move=False))

    def fit_view(self, lock: Lock, move: bool) -> Lock:
        """The judged lock with the view that the thumbnails propose."""
        judge, samples = self.judge, self.judge.samples(lock)
        plain = lock if lock.view is SAME else judge.judge(replace(lock, view=SAME), move)
        if not samples or (plain_error := mismatch(SAME, judge.samples(plain) or samples)) < _CLEAN:
            return plain
        shown, frames = self._frames(lock)
        guess = min(dict.fromkeys([lock.view, *guesses(shown, frames)]), key=lambda view: mismatch(view, samples))
        is_close = lock.likeness > _CLOSE_LIKENESS and guess is lock.view
        view = min(guess, refine(guess, samples, fine_only=is_close), key=lambda view: mismatch(view, samples))
        if not is_close and mismatch(view, samples) > _POOR:
            found = refine(coarse_search(shown[len(shown) // 2], frames[len(frames) // 2]), samples)
            view = min(view, found, key=lambda view: mismatch(view, samples))
        if view.is_near(SAME):
            return plain
        fitted = judge.judge(replace(lock, view=view), move)
        if fitted.offset != lock.offset and (samples := judge.samples(fitted)):
            fitted = judge.judge(replace(fitted, view=refine(view, samples)))
        explains = bool(samples) and cost(mismatch(fitted.view, samples)) < cost(_VIEW_LEAVES * plain_error)
        return fitted if explains and fitted.likeness >= ALIKE else plain

    def proven(self, lock: Lock, standing: View = SAME, move: bool = True) -> Lock:
        """The lock with the view that full-size pictures bear out."""
        if lock.likeness < ALIKE or not (samples := self.judge.samples(lock)):
            return lock if lock.view is standing else self.judge.judge(replace(lock, view=standing))
        shown, frames = self._frames(lock)
        view = proven_view(self.edges(lock), standing, lock.view, usual_views(shown[0], frames[0]))
        if view is None:
            plain = lock.view is standing or mismatch(lock.view, samples) > _PLAIN_VIEW_LEAVES * mismatch(
                standing, samples
            )
            view = standing if plain else lock.view
        if view is lock.view:
            return lock
        moves = move and not view.is_near(lock.view) and lock.contrast >= 1
        return self.judge_again(replace(lock, view=view), moves)

    def edges(self, lock: Lock) -> Iterator[Edges]:
        reference, output = self.judge.timelines(lock)
        for due, item in self.judge.best_pairs(lock):
            if (source := reference.luma(due)) and (shown := output.luma(item)):
                yield Edges(source, shown)

    def _frames(self, lock: Lock) -> tuple[list[Fingerprint], list[Fingerprint]]:
        (reference, output), pairs = self.judge.timelines(lock), self.judge.pairs(lock)
        return [reference.frame(due) for due, _ in pairs], [output.frame(item) for _, item in pairs]

    def _best_of(
        self,
        views: list[View],
        probe: list[Fingerprint],
        in_output: bool,
        expected: float,
        reach_seconds: float,
        thorough: bool,
    ) -> Lock | None:
        other = self._reference if in_output else self._output
        sketches, times = other.sketches(), np.array([frame.time for frame in other.frames])
        ratio = self._reference.frames[-1].period / self._output.frames[-1].period
        found = []
        for view in dict.fromkeys(views):
            costs = sketch_costs(probe, view if in_output else view.inverse(), sketches)
            for speed in (1.0,) if abs(ratio - 1) < _OTHER_SPEED else (1.0, ratio):
                totals, offsets = diagonals(costs, probe, times, speed, in_output)
                # Of equal places, as in a loop, the nearest to the expected one.
                totals += _UNUSUAL * ((view is not SAME) + (speed != 1)) + 1e-3 * np.log1p(np.abs(offsets - expected))
                totals[np.abs(offsets - expected) > (reach_seconds + _BEYOND_SECONDS if speed == 1 else np.inf)] = (
                    np.inf
                )
                for _ in range(_MOST_JUDGED):
                    best = int(np.argmin(totals))
                    found.append((float(totals[best]), float(offsets[best]), speed, view))
                    totals[max(best - REACH_FRAMES, 0) : best + REACH_FRAMES + 1] = np.inf
        found.sort(key=lambda candidate: candidate[0])
        locks = [
            self.judge.judge(Lock(self._output_frames(probe, in_output, offset, speed), offset, speed, view), move=True)
            for total, offset, speed, view in found[:_MOST_JUDGED]
            if total < min(found[0][0] + _AS_GOOD, WORTH_JUDGING + _UNUSUAL * (view is not SAME))
        ]
        locks = [lock for lock in locks if lock.speed == 1 or self._shows_its_speed(lock)]
        if not locks:
            return None
        first = min(locks, key=lambda lock: lock.robust_error)
        fitted = self.fit_view(first, move=True) if thorough or first.contrast >= 1 else first
        whole = min(locks, key=lambda lock: lock.cost)
        if fitted.has_overlay and whole.view is not SAME and whole.offset != fitted.offset:
            # In a pan, the bars of a shifted picture pass for an overlay at another delay.
            moved = self.fit_view(whole, move=True)
            fitted = moved if cost(moved.error) < cost(fitted.robust_error) + _RESAMPLING else fitted
        if fitted is not first:  # the other places deserve the same chance
            others = [lock for lock in locks if lock is not first]
            locks += [self.judge.judge(replace(lock, view=fitted.view), True) for lock in others]
        locks = [fitted, *(lock for lock in locks if lock.view in (SAME, fitted.view))]
        fittest = min(locks, key=lambda lock: lock.cost)
        rivals = [lock for lock in locks if lock.rivals(fittest)] or [fittest]
        return min(rivals, key=lambda lock: round(abs(lock.offset - expected), 6))

    def _shows_its_speed(self, lock: Lock) -> bool:
        """A cut, or a few frames, fit at any speed. So the declared rates must fit worse, wherever the two meet."""
        output, items = Timeline(self._output), [item for _, item in self.judge.pairs(lock)]
        offsets = (lock.offset + (lock.speed - 1) * output.time(item) for item in items[1::3])
        declared = (self.judge.judge(replace(lock, speed=1.0, offset=offset)) for offset in offsets)
        return all(cost(other.robust_error) > cost(lock.robust_error) + _SPEED_GAINS for other in declared)

    def _output_frames(self, probe: list[Fingerprint], in_output: bool, offset: float, speed: float) -> range:
        first = probe[0].index
        if not in_output:
            first = Timeline(self._output).at((probe[0].time - offset) / speed)
            first = max(min(first, self._output.end - PROBE_FRAMES), self._output.first)
        return range(first, min(first + PROBE_FRAMES, self._output.end))

    def choose_scans(self, lock: Lock) -> Lock:
        if lock.speed != 1 or lock.likeness < ALIKE or not self.judge.pairs(lock):
            return lock
        shown, frames = self._frames(lock)
        if shown[0].first_field is None and Timeline(self._reference).is_uneven(shown[0].index):
            return lock  # fields come at an even rate, and splitting a variable one would fit by chance
        move = lock.far_contrast > _MOVES_ENOUGH
        judged = [
            (lock if scans == lock.scans else self.judge_again(replace(lock, scans=scans), move), doubt)
            for scans, doubt in scan_choices(shown[0], frames[0])
        ]
        whole = judged[0][0].robust_error
        handicap = field_error(frames[len(frames) // 2] if shown[0].first_field is not None else shown[len(shown) // 2])

        def misfit(choice: tuple[Lock, float]) -> float:
            error = choice[0].robust_error
            return cost(min(error, max(error - handicap, whole))) + choice[1]

        return min(judged, key=misfit)[0]

    def judge_again(self, lock: Lock, move: bool) -> Lock:
        """Files that start together go on doing so, unless another delay is clearly better."""
        moved = self.judge.judge(lock, move)
        if lock.offset != 0 or moved.offset == 0:
            return moved
        unmoved = self.judge.judge(lock)
        return unmoved if unmoved.rivals(moved, self._margin_for(0.0)) else moved
