"""Draws a chain for sound at random, and makes its two files and their truth."""

import json
import random
import shutil
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.chains.clips import Footage, clips
from benchmarks.chains.compose import encode_in, picture_of
from benchmarks.chains.pictures import STEPS
from benchmarks.chains.sounds import RECORDINGS, Recording, sound_for
from benchmarks.chains.timing import FAULTS, write_script
from tests.support.sound import RATE, raw_input, shifted

SECONDS = 10
_CLIPS = ("bikes", "cartoon", "music video")
_SCALING = "scale=192:108"  # the pictures only have to be paired
_KILOBITS_A_CHANNEL = {
    "aac": (16, 32, 64, 96),
    "mp2": (32, 64, 96, 128),
    "ac3": (32, 48, 96),
    "libopus": (8, 16, 32, 64),
}
_RATES = {"aac": (22050, 32000, 44100, 48000), "libopus": (16000, 48000)}
_HARMLESS = (
    "volume=-12dB",
    "volume=3dB",
    "acompressor=threshold=0.03:ratio=6:makeup=3",
    "dynaudnorm=f=150:g=7",
    "highpass=f=80,lowpass=f=7000",
    "bass=g=6,treble=g=-6",
)
_CHANNEL_FAULTS = ("swapped", "missing", "inverted", "other")
_SOUNDING_POWER = 1e-5  # -50 dBFS
_CLEAR_OF_FAULTS_SECONDS = 0.2


@dataclass
class SoundTruth:
    recording: str
    recipe: str
    sync_ms: float
    dropouts: list[tuple[float, float]] = field(default_factory=list)  # start and end in the output
    covered: list[tuple[float, float]] = field(default_factory=list)  # where its sound waits or is foreign
    channel_fault: str = ""
    output: str = ""

    @classmethod
    def load(cls, folder: Path) -> "SoundTruth":
        return cls(**json.loads((folder / "truth.json").read_text()))


def small_footage(folder: Path) -> list[Footage]:
    chosen = (clip for clip in clips() if clip.name in _CLIPS)
    return [Footage(replace(it, filters=f"{it.filters},{_SCALING}", most_frames=25 * SECONDS), folder) for it in chosen]


def make(recording: Recording, footage: list[Footage], chance: random.Random, folder: Path) -> SoundTruth:
    """Writes reference.mkv, the output and truth.json."""
    folder.mkdir(parents=True, exist_ok=True)
    faults = chance.sample(FAULTS, chance.choice([0, 0, 1, 2]))
    footage = chance.sample(footage, 2)
    if not (script := write_script(footage[0], faults, chance)):
        script, faults = write_script(footage[0], [], chance), []
    own = _excerpt(recording, chance)
    other = np.resize(_excerpt(chance.choice([it for it in RECORDINGS if it != recording]), chance)[:2], own.shape)
    reference, _ = sound_for(script.reference, own, other)
    output, covered = sound_for(script.output, own, other)

    offset = chance.choice([0.0, chance.uniform(-0.05, 0.03), chance.uniform(-1, 1), chance.uniform(-1, 1)])
    by_timestamps = offset < 0 and chance.random() < 0.5
    truth = SoundTruth(recording.name, "", 1000 * offset, covered=[(a - offset, b - offset) for a, b in covered])
    codec, container = chance.choice(list(_KILOBITS_A_CHANNEL)), chance.choice(["mp4", "ts", "mkv"])
    channels = chance.choice([len(own), len(own), 2, 1][2 * (codec == "mp2") :])
    fault = chance.choice(["", "", "dropouts", "dropouts", "channels"])
    if fault == "dropouts":
        # Frames that the reference lacks have no sound to be compared with.
        spans = _dropouts(output, [*covered, *((a + offset, b + offset) for a, b in covered)], offset, chance)
        truth.dropouts = [(start - offset, end - offset) for start, end in spans]
    elif fault:
        channels = max(channels, 2)
        truth.channel_fault = _spoil_channels(output, other, chance)

    filters = [*chance.sample(_HARMLESS, chance.choice([0, 1, 2])), "anull"]
    delay = -offset * by_timestamps
    filters += [f"asetpts=PTS+{delay}/TB"] * by_timestamps
    bitrate = chance.choice(_KILOBITS_A_CHANNEL[codec]) * channels
    rate = chance.choice(_RATES.get(codec, (32000, 44100, 48000)))
    coding = ["-af", ",".join(filters), "-ac", channels, "-ar", rate, "-c:a", codec, "-b:a", f"{bitrate}k"]
    coding += {"aac": ["-aac_coder", "fast"], "libopus": ["-compression_level", 3]}.get(codec, [])
    steps = chance.sample(list(STEPS), chance.choice([0, 1]))
    conversion = chance.choice(["null", "null", "null", "fps=50", "fps=30"])
    pictures = ",".join([*(STEPS[step](footage[0].size, chance)[0] for step in steps), conversion])
    truth.output = f"output.{container}"
    truth.recipe = f"{footage[0].clip.name} {faults + steps} {conversion} {' '.join(map(str, coding))}"
    overlaid = Path(shutil.copy(footage[1].path, folder / "other.mp4"))
    _write(folder / truth.output, script.output, footage, pictures, shifted(output, offset + delay), coding)
    _write(folder / "reference.mkv", script.reference, footage, "null", reference, ["-c:a", "pcm_s16le"])
    overlaid.unlink()
    (folder / "truth.json").write_text(json.dumps(asdict(truth)))
    return truth


def _excerpt(recording: Recording, chance: random.Random) -> np.ndarray:
    start = chance.randrange(recording.samples.shape[1] - SECONDS * RATE)
    return recording.samples[:, start : start + SECONDS * RATE]


def _dropouts(
    sound: np.ndarray, avoided: list[tuple[float, float]], offset: float, chance: random.Random
) -> list[tuple[float, float]]:
    """Mutes up to two spans that begin and end where there is sound."""
    spans: list[tuple[float, float]] = []
    for _ in range(40):
        seconds = chance.choice([0.1, 0.1, 0.15, 0.3, 1.2])
        start = chance.uniform(max(offset, 0) + 0.2, sound.shape[1] / RATE + min(offset, 0) - seconds - 0.2)
        muted = sound[:, round(start * RATE) : round((start + seconds) * RATE)]
        ends = muted[:3, : RATE // 50], muted[:3, -RATE // 50 :]
        is_clear = all(
            start > until + _CLEAR_OF_FAULTS_SECONDS or start + seconds < since - _CLEAR_OF_FAULTS_SECONDS
            for since, until in avoided + spans
        )
        if len(spans) < 2 and is_clear and all(end.var(axis=1).sum() > _SOUNDING_POWER for end in ends):
            muted[:] = 0
            spans.append((start, start + seconds))
    return sorted(spans)


def _spoil_channels(sound: np.ndarray, other: np.ndarray, chance: random.Random) -> str:
    fault = chance.choice(_CHANNEL_FAULTS)
    if fault == "swapped":
        sound[[0, 1]] = sound[[1, 0]]
        differs = np.var(sound[0] - sound[1]) > 0.1 * np.var(sound[:3], axis=1).sum()
        return fault if differs else "swapped, but nearly alike"
    if fault == "other":
        sound[:] = np.pad(other, ((0, 0), (0, sound.shape[1])), "wrap")[:, : sound.shape[1]]
    else:
        sound[1] *= -1 if fault == "inverted" else 0
    return fault


def _write(
    target: Path, frames: list[int], footage: list[Footage], filters: str, sound: np.ndarray, coding: list
) -> None:
    """`footage` is the programme's and the foreign one."""
    x264 = ["-vf", filters, "-c:v", "libx264", "-preset", "superfast", "-crf", 22]
    options = [*raw_input(sound, target.absolute()), *x264, *coding]
    pictures = [picture_of((frame, frame, 0.0), *footage) for frame in frames]
    encode_in(target.parent, pictures, target.name, list(map(str, options)))
    target.with_suffix(".f32").unlink()
