"""Warns of an input that is damaged or cut off."""

from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.inputs.packet_supply import FilePackets
from streamqa.pipeline.notes import Notes

_ESTIMATED_DURATION = {"mpegts", "mpeg", "hls", "dash", "h264", "hevc", "mpegvideo", "ivf", "gif"}
_SHORT_BY_SECONDS, _SHORT_BY_SHARE = 0.3, 0.01  # muxers round the length by less


def warn_of_flaws(notes: Notes, side: str, feed: Feed) -> None:
    meter, packets = feed.meter, feed.packets
    if meter.errors:
        notes.warn(f"the {side} has decoding errors; its damaged pictures are scored as the decoder concealed them")
    if not (feed.ended and isinstance(packets, FilePackets) and meter.format):
        return
    whole = 0 < meter.format.frames <= meter.packets
    declared = None if whole or meter.format.container in _ESTIMATED_DURATION else meter.format.duration
    slack = max(_SHORT_BY_SECONDS, _SHORT_BY_SHARE * (declared or 0), 2 * meter.longest_step)
    if declared and declared - meter.seconds > slack and not packets.ends_as_declared():
        notes.warn(
            f"the {side}'s video ends at {meter.seconds:.2f} s of a declared {declared:.2f} s: it may be cut off"
        )
    elif flaw := packets.flaw(meter.format) or (
        meter.ends_in_error and "its last packets cannot be decoded, so it may be cut off"
    ):
        notes.warn(f"the {side} is not whole: {flaw}")
