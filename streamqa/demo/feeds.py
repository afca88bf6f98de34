"""What the demo's chain sends: a reference and an encoder's output over UDP, and an HLS ladder."""

from dataclasses import dataclass

from streamqa.media.encode import SOUND_BITRATE

SIZE = (480, 270)


@dataclass(frozen=True)
class Feed:
    name: str
    size: tuple[int, int] | None  # None: sound alone
    bitrate: int
    sound: bool = False
    delay_seconds: float = 0.0
    preset: str = "superfast"  # the encoders must leave the processor to the daemon


REFERENCE = Feed("reference", SIZE, 5_000_000, sound=True, preset="ultrafast")
ENCODER = Feed("encoder", SIZE, 1_600_000, sound=True, delay_seconds=0.8)
LADDER = "cdn"
TOP_RUNG, LOW_RUNG = RUNGS = Feed(f"{LADDER}/270p", SIZE, 1_200_000), Feed(f"{LADDER}/216p", (384, 216), 800_000)
LADDER_SOUND = Feed(f"{LADDER}/sound", None, SOUND_BITRATE, sound=True)
FEEDS = (REFERENCE, ENCODER, *RUNGS, LADDER_SOUND)
