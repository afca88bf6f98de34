"""Reads the order of the fields from their motion, and holds it against the tags and against what the output shows."""

from collections.abc import Callable

import numpy as np

from streamqa.align.compare import change
from streamqa.align.decision import Decision
from streamqa.align.events import Event, Spell
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Pick
from streamqa.pipeline.notes import Notes

_FIELDS = ("top", "bottom")
_TOPIC = "fields: "
_PROGRESSIVE_EVERY_FRAMES = 12  # where nothing suggests fields
_SIDES = ("reference", "output")
# Tuned on the tuning clips of benchmarks/pairing.py.
_CLEAR_MOTION = 3.0  # squared levels
_CLEAR_ORDER = 0.2  # even motion gives 0.8, and progressive pictures 0
_MOST_VOTES = 8
_SURE_VOTES = 4
_SAMPLED_COLUMNS = 160
_BLOCK_ROWS, _BLOCK_COLUMNS = 8, 8  # of those columns
_COMB_RATIO = 2.0  # squared differences of adjacent rows over those of alternate rows: 1 for noise, less for detail
_COMB_LEVELS = 3.0  # of 255, between adjacent rows
_COMBED_SHARE = 0.01  # of the blocks

LumaOf = Callable[[Fingerprint], tuple[np.ndarray, float] | None]  # gives the plane, and its highest code value


def _is_combed(luma: np.ndarray, white: float) -> bool:
    """Whether, in part of the picture, each row is more like the next row of its field than like its neighbour."""
    sampled = luma[:, :: max(luma.shape[1] // _SAMPLED_COLUMNS, 1)].astype(np.float32)
    rows, columns = (len(sampled) - 2) // _BLOCK_ROWS, sampled.shape[1] // _BLOCK_COLUMNS
    height, sampled = rows * _BLOCK_ROWS, sampled[:, : columns * _BLOCK_COLUMNS]
    adjacent, alternate = (
        np.square(sampled[step : height + step] - sampled[:height])
        .reshape(rows, _BLOCK_ROWS, columns, _BLOCK_COLUMNS)
        .mean(axis=(1, 3))
        for step in (1, 2)
    )
    return bool(np.mean(adjacent > _COMB_RATIO * alternate + (_COMB_LEVELS * white / 255) ** 2) > _COMBED_SHARE)


class _Motion:
    """One input's field order. The later field of a frame is nearer to the earlier field of the next."""

    def __init__(self, luma_of: LumaOf) -> None:
        self._luma_of = luma_of
        self.first_field: int | None = None  # None while its pictures are progressive, or still
        self._votes = 0  # above 0 for the top field
        self._judged = -_PROGRESSIVE_EVERY_FRAMES

    def add(self, pick: Pick) -> None:
        frame, before = pick.frame, pick.neighbours[0]
        suspected = frame.first_field is not None or pick.field is not None or self._votes
        if (
            frame is before
            or frame.damaged
            or abs(frame.index - self._judged) < (1 if suspected else _PROGRESSIVE_EVERY_FRAMES)
        ):
            return
        self._judged = frame.index
        far, near = change(before.grid(0), frame.grid(1)), change(before.grid(1), frame.grid(0))
        if far + near < 2 * _CLEAR_MOTION:
            return
        order = (far - near) / (far + near)
        vote = (order > _CLEAR_ORDER) - (order < -_CLEAR_ORDER)
        # Vertical motion in progressive pictures gives the thumbnails an order too, so a new order needs combing.
        is_new = vote and self.first_field != int(vote < 0)
        if is_new and (picture := self._luma_of(frame)) and not _is_combed(*picture):
            vote = 0
        vote = vote or (self._votes < 0) - (self._votes > 0)
        self._votes = min(max(self._votes + vote, -_MOST_VOTES), _MOST_VOTES)
        if abs(self._votes) >= _SURE_VOTES or not self._votes:
            self.first_field = int(self._votes < 0) if self._votes else None


class FieldOrderDetector:
    def __init__(self, notes: Notes, reference_luma: LumaOf, output_luma: LumaOf) -> None:
        self._notes = notes
        self._motions = _Motion(reference_luma), _Motion(output_luma)
        self._spell: Spell | None = None  # from the last frame that was plainly in order
        self._said: list[str] = []

    def add(self, decision: Decision) -> list[Event]:
        if decision.status != "matched" or decision.due is None:
            return []
        picks = decision.due, decision.output
        for motion, pick in zip(self._motions, picks, strict=True):
            motion.add(pick)
        self._warn(picks)
        orders = [motion.first_field for motion in self._motions]
        shown_orders = picks[0].scan.first_field if picks[0].scan.split else None, picks[1].frame.first_field
        known = [(shown, true) for shown, true in zip(shown_orders, orders, strict=True) if None not in (shown, true)]
        if shown_orders == (None, None) or (known and all(shown == true for shown, true in known)):
            return self.close()
        self._spell = self._spell or Spell(decision.place, "judder")
        if not known:
            return []
        by_tag = shown_orders[1] is not None and orders[1] not in (None, shown_orders[1])
        cause = "its field order tag is wrong" if by_tag else "it was deinterlaced with the wrong parity"
        self._spell.extend_to(decision.place, f"fields are shown out of order: {cause}")
        return self._spell.announce()

    def close(self) -> list[Event]:
        spell, self._spell = self._spell, None
        return [spell.event] if spell and spell.announced else []

    def _warn(self, picks: tuple[Pick, Pick]) -> None:
        texts = []
        for side, pick, motion in zip(_SIDES, picks, self._motions, strict=True):
            if (tag := pick.frame.first_field) is None and motion.first_field is not None and side == "output":
                texts.append(
                    "the output's pictures are combed, but flagged progressive, so players will not deinterlace them"
                )
            elif tag is not None and motion.first_field not in (None, tag):
                texts.append(
                    f"the {side}'s field order is tagged {_FIELDS[tag]} first, but its motion runs the other way"
                )
        if texts != self._said:
            self._said = texts
            if self._notes.keeps_only_current:
                self._notes.withdraw(_TOPIC)
            for text in texts:
                self._notes.warn(text, _TOPIC + text)
