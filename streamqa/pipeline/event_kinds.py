"""The one table of event kinds. Gates, reports, series, logs, incidents and the status page all follow from it."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal


@dataclass(frozen=True)
class EventKind:
    name: str  # in reports, in `--fail-on` and in the label `kind`
    title: str  # on the status page
    severity: int  # an incident takes its kind and its evidence from its most severe event
    _: KW_ONLY
    is_fault: bool = True  # if not, it is only listed: it raises no incident or alert, and `--fail-on all` omits it
    in_any: bool = False  # `--fail-on any` keeps the meaning that it was released with, so a new kind leaves this off
    unscored: bool = False  # no frame is scored while it lasts, so the report's score lines break there
    frame_status: str | None = None  # of the frame that an incident shows; None shows the one that scored worst
    logged: Literal["start", "start and end", "never"] = "start"  # in the daemon's log


_KINDS = (
    EventKind("drop", "Dropped frames", 20, in_any=True),
    EventKind("repeat", "Repeated frames", 10, in_any=True, frame_status="repeated"),
    EventKind("freeze", "Freeze", 60, in_any=True, unscored=True, frame_status="repeated", logged="start and end"),
    EventKind("black", "Black", 80, in_any=True, unscored=True, frame_status="black", logged="start and end"),
    EventKind(
        "foreign", "Wrong programme", 70, in_any=True, unscored=True, frame_status="foreign", logged="start and end"
    ),
    EventKind("dip", "Quality dip", 50, in_any=True, logged="start and end"),
    EventKind("decode_error", "Decode errors", 40, in_any=True),
    EventKind("format_change", "Format change", 30, in_any=True),
    EventKind("input_lost", "Input lost", 90, in_any=True, unscored=True, logged="never"),  # the input logs "down"
    EventKind("judder", "Judder", 45, logged="start and end"),
    EventKind("colour", "Wrong colour", 55, logged="start and end"),
    EventKind("break", "Advert break", 0, is_fault=False, unscored=True, logged="start and end"),
    EventKind("lip_sync", "Lip-sync", 52, logged="start and end"),
    EventKind("silence", "Silence", 56, logged="start and end"),
    EventKind("sound_mismatch", "Wrong sound", 54, logged="start and end"),
    EventKind("loudness", "Loudness", 15, logged="start and end"),
)
EVENT_KINDS = {kind.name: kind for kind in _KINDS}
OF_EITHER_INPUT = ("input_lost", "decode_error", "format_change")  # an output lists these for its reference too
SOUND_KINDS = ("lip_sync", "silence", "sound_mismatch", "loudness")
NO_SOUND_TRACK = "the output has no sound track"  # the detail of that `silence`


def event_kind(name: str) -> EventKind:
    """A report from a later release may hold a kind that this one lacks. It counts as a plain fault."""
    return EVENT_KINDS.get(name) or EventKind(name, name, 0)
