"""Writes the pictures and clips of one moment."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamqa.daemon.incidents.merging import BEFORE_SECONDS, Moment
from streamqa.daemon.incidents.store import Evidence
from streamqa.media import previews
from streamqa.media.live.clips import write_clip
from streamqa.media.packets import PacketRing
from streamqa.media.sound.ring import HeldTrack
from streamqa.pipeline.results import Pair

PICTURE_SIDE = 1280  # pixels, at most
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EIO, errno.ENOENT}
log = logging.getLogger("streamqa.daemon")


def write_evidence(
    folder: Path, moment: Moment, rings: dict[str, tuple[PacketRing, HeldTrack | None]], metric: str, clip_bytes: int
) -> Evidence:
    """`rings` are by role, "reference" and "output". A clip of more than `clip_bytes` is left out."""
    evidence: Evidence = {}
    if moment.frame and moment.frame.pair:
        with _optional("pictures"):
            evidence |= _write_pictures(folder, moment.frame.pair, metric)
    for role, (ring, track) in rings.items():
        shift = moment.delay if role == "reference" else 0.0
        packets = ring.between(moment.start - shift - BEFORE_SECONDS, moment.until - shift)
        if packets and (packets[-1].arrival or 0) < moment.start - shift - BEFORE_SECONDS:
            continue  # the input was lost long before
        if sum(packet.size for packet in packets) <= clip_bytes:
            with _optional(f"{role} clip"):
                if clip := write_clip(packets, moment.start - shift, folder / role, track):
                    evidence[f"{role}_clip"] = {"file": clip.path.name, "moment": clip.moment}
    return evidence


def _write_pictures(folder: Path, pair: Pair, metric: str) -> Evidence:
    size = previews.display_size(pair.reference.planes, PICTURE_SIDE, pair.display_aspect)
    heat = previews.heat_map(pair.reference, pair.output, metric, size)
    for name, rgb in (
        ("reference", previews.to_rgb(pair.reference.planes, size)),
        ("output", previews.to_rgb(pair.output.planes, size)),
        ("heat", heat.rgb),
    ):
        (folder / f"{name}.jpg").write_bytes(previews.to_jpeg(rgb))
    return {
        "reference_picture": {"file": "reference.jpg"},
        "output_picture": {"file": "output.jpg"},
        "heat_map": {"file": "heat.jpg", "title": heat.title, "ends": heat.ends, "colours": previews.HEAT_COLOURS},
    }


@contextmanager
def _optional(part: str) -> Iterator[None]:
    """Leave out evidence that cannot be made from a damaged stream. Disk errors pass on to the store."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
            raise
        log.warning("an incident is stored without its %s: %s", part, error)
