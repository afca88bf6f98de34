"""The one table of faults, worst first. `python -m grafana.source` writes the alert rules from it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from streamqa.pipeline.event_kinds import EVENT_KINDS


@dataclass(frozen=True)
class FaultKind:
    name: str  # in the API and the label `fault`. One named as a kind of event holds while that event is active.
    title: str
    summary: str  # what happened, with {input} for the input's name
    action: str = ""  # what to check first
    _: KW_ONLY
    alert: str | None = None  # None for what is too brief to page for
    wait_seconds: int = 0  # for which it must last before the alert fires
    severity: Literal["critical", "warning"] = "warning"  # critical: viewers see it, or nobody is looking
    explained_by: tuple[str, ...] = ("down",)  # faults of the same input that are its cause, and are told instead
    labels: dict[str, str] = field(default_factory=dict)  # more, for its alert
    incident_kind: str | None = None  # where no event comes with it, an incident of this kind is made for the alert


def _repeated(kind: str, title: str, summary: str, action: str, *explained_by: str) -> FaultKind:
    return FaultKind(
        f"repeated_{kind}",
        title,
        summary,
        action,
        alert="StreamqaRepeatedFaults",
        explained_by=explained_by,
        labels={"kind": kind},
    )


_DELIVERY = ("down", "segments_missing", "repeated_input_lost", "repeated_decode_error")  # these spoil all else
_PICTURE = ("freeze", "black", "foreign")

_KINDS = (
    FaultKind(
        "down",
        "No video",
        "no video from {input}",
        "Read the cause on the status page, then check the sender and the network to it.",
        alert="StreamqaInputDown",
        wait_seconds=20,
        severity="critical",
        explained_by=(),
    ),
    FaultKind(
        "black",
        "Black",
        "{input} is black while the reference is not",
        "Check the encoder's input and any switch or keyer after the reference.",
        alert="StreamqaBlack",
        wait_seconds=5,
        severity="critical",
    ),
    FaultKind(
        "freeze",
        "Freeze",
        "{input} is frozen while the reference moves",
        "Check that the encoder still gets its input; restart it or change to the spare.",
        alert="StreamqaFreeze",
        wait_seconds=5,
        severity="critical",
    ),
    FaultKind(
        "foreign",
        "Wrong programme",
        "{input} shows something other than the reference",
        "Look for a slate or a wrong route, then for adverts that are not signalled, or a delay beyond max_delay.",
        alert="StreamqaWrongProgramme",
        wait_seconds=30,
        severity="critical",
    ),
    FaultKind(
        "silence",
        "Silence",
        "{input} is silent while the reference sounds",
        "Check the encoder's sound input and its track mapping, then the packager's sound rendition.",
        alert="StreamqaSilence",
        wait_seconds=5,
        severity="critical",
        explained_by=("down", *_PICTURE),
    ),
    FaultKind(
        "segments_missing",
        "Missing segments",
        "segments of {input} keep going missing",
        "The incident names the HTTP status. Check the packager's uploads, then the CDN.",
        alert="StreamqaSegmentsMissing",
        severity="critical",
    ),
    FaultKind(
        "lock_lost",
        "No lock",
        "{input} matches nothing in the reference",
        "Compare the thumbnails. If they show one programme, raise max_delay; if not, check the routing.",
        alert="StreamqaLockLost",
        wait_seconds=60,
        severity="critical",
        explained_by=("down", *_PICTURE),
        incident_kind="foreign",
    ),
    _repeated(
        "input_lost",
        "Keeps cutting out",
        "{input} keeps cutting out",
        "Check whether its sender keeps restarting, then the network to it.",
    ),
    _repeated(
        "decode_error",
        "Damaged stream",
        "{input} keeps having decoding errors",
        "Packet loss is the usual cause. Check the network to this input, then play the incident.",
        *_DELIVERY[:3],
    ),
    _repeated(
        "black",
        "Keeps going black",
        "{input} keeps going black for a moment",
        "Play the incident, then check the encoder's input.",
        *_DELIVERY,
    ),
    _repeated(
        "freeze",
        "Keeps freezing",
        "{input} keeps freezing for a moment",
        "Check the encoder's load and its input, then play the incident.",
        *_DELIVERY,
    ),
    _repeated(
        "silence",
        "Sound drops out",
        "the sound of {input} keeps dropping out",
        "Listen to the incident, then check the encoder's sound input and its clock.",
        *_DELIVERY,
        "repeated_black",
        "repeated_freeze",
    ),
    FaultKind(
        "sound_mismatch",
        "Wrong sound",
        "{input} has the wrong sound",
        "The incident says how. Check the encoder's mapping of tracks and channels.",
        alert="StreamqaWrongSound",
        wait_seconds=15,
        severity="critical",
        explained_by=(*_DELIVERY, *_PICTURE, "silence"),
    ),
    FaultKind(
        "lip_sync",
        "Lip-sync",
        "{input} is out of lip-sync",
        "The incident says by how much. Check the encoder's sound delay; if the error keeps growing, restart it.",
        alert="StreamqaLipSync",
        wait_seconds=15,
        explained_by=("down", *_PICTURE, "silence"),
    ),
    FaultKind(
        "dropped_frames",
        "Dropping frames",
        "{input} keeps dropping frames",
        "Check the load of its encoder, then the packager for segments that it leaves out.",
        alert="StreamqaDroppedFrames",
        explained_by=(*_DELIVERY, "repeated_freeze"),
    ),
    FaultKind(
        "reference_black",
        "Black",
        "the reference itself is black",
        "The fault is before the encoders. Check playout, then the feed to this monitor.",
        alert="StreamqaReferenceBlack",
        wait_seconds=60,
        incident_kind="black",
    ),
    FaultKind(
        "reference_frozen",
        "Still picture",
        "the reference itself does not move",
        "Unless the programme is a still, check playout, then the feed to this monitor.",
        alert="StreamqaReferenceFrozen",
        wait_seconds=60,
        explained_by=("down", "reference_black"),
        incident_kind="freeze",
    ),
    FaultKind(
        "reference_degraded",
        "Low quality",
        "the reference itself has lost detail that the outputs still have",
        "Check the bitrate of the feed to this monitor. The outputs are not scored meanwhile.",
        alert="StreamqaReferenceDegraded",
        wait_seconds=60,
        explained_by=_DELIVERY,
    ),
    FaultKind(
        "reference_silent",
        "Silent",
        "the reference itself is silent",
        "Check playout, then the feed to this monitor. If the channel never has sound, set sound = false.",
        alert="StreamqaReferenceSilent",
        wait_seconds=60,
        explained_by=("down", "reference_black", "reference_frozen"),
        incident_kind="silence",
    ),
    FaultKind(
        "loudness",
        "Loudness",
        "{input} is off its loudness target",
        "Compare it with the reference's loudness. If both are off, check playout; if not, the encoder's gain.",
        alert="StreamqaLoudness",
        explained_by=("down", "silence", "sound_mismatch"),
    ),
    FaultKind(
        "colour",
        "Wrong colour",
        "{input} has lost or changed its colour",
        "The incident says how. Check the pixel format and any converter before the encoder.",
        alert="StreamqaWrongColour",
        wait_seconds=30,
        explained_by=_DELIVERY,
    ),
    FaultKind(
        "judder",
        "Judder",
        "{input} shows its pictures out of order",
        "Check the field order that the deinterlacer assumes.",
        alert="StreamqaJudder",
        wait_seconds=30,
        explained_by=_DELIVERY,
    ),
    FaultKind(
        "low_quality",
        "Low quality",
        "{input} has low quality",
        "Check the encoder's bitrate. If this is normal for the channel, set its dip_threshold.",
        alert="StreamqaLowQuality",
        wait_seconds=60,
        explained_by=_DELIVERY,
        incident_kind="dip",
    ),
    FaultKind(
        "looks_poor",
        "Looks poor",
        "{input} looks poor",
        "Check the encoder's bitrate and picture size. If it is meant for small screens, set the channel's display.",
        alert="StreamqaLooksPoor",
        wait_seconds=60,
        explained_by=(*_DELIVERY, *_PICTURE, "colour", "judder", "low_quality"),
        incident_kind="dip",
    ),
    FaultKind(
        "slow_delivery",
        "Slow delivery",
        "segments of {input} take longer to fetch than to play",
        "Players will stall. Check the origin and the CDN, then this host's own link.",
        alert="StreamqaSlowDelivery",
        wait_seconds=60,
        explained_by=("down", "segments_missing"),
    ),
    FaultKind("decode_error", "Decode errors", "{input} has decoding errors", explained_by=_DELIVERY),
    FaultKind("dip", "Quality dip", "the quality of {input} has dipped", explained_by=(*_DELIVERY, "low_quality")),
)


def fault_kinds() -> dict[str, FaultKind]:
    """A kind of event with no row above is still a fault while it is active."""
    kinds = {kind.name: kind for kind in _KINDS}
    return kinds | {
        name: FaultKind(name, kind.title, f"{{input}}: {kind.title.lower()}")
        for name, kind in EVENT_KINDS.items()
        if kind.is_fault and name not in kinds
    }


FAULT_KINDS = fault_kinds()


@dataclass(frozen=True)
class Fault:
    """Something that is wrong now, on the input that is to blame."""

    input: str
    kind: str  # a name in FAULT_KINDS
    since: float  # Unix time
    detail: str = ""
    metric: str = ""  # the one that is too low

    @property
    def text(self) -> str:
        summary = FAULT_KINDS[self.kind].summary.format(input=self.input)
        return f"{summary}: {self.detail}" if self.detail else summary
