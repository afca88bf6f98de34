"""Draws a chain at random, and makes its two files and their truth."""

import json
import random
import shutil
import subprocess
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from benchmarks.chains.clips import Footage
from benchmarks.chains.pictures import STEPS
from benchmarks.chains.timing import BLACK, FAULTS, FOREIGN, RATES, Mix, Script, converted, write_script
from tests.support.footage import FFMPEG, FFMPEG_ENV

_TIME_STEPS = ("picked rate", "blended rate", "interlacing", "deinterlacing")  # a chain has one at most
_ONE_THREAD = ("-threads", "1")
_NEARLY_LOSSLESS = ("-c:v", "libx264", "-preset", "ultrafast", "-qp", "10")
_FIELDS = ("-flags", "+ildct+ilme")


@dataclass(frozen=True)
class Truth:
    clip: str
    steps: list[str]
    recipe: str
    reference: list[list[int]]  # the clip's frames in each coded frame: one, or one for each field
    output: list[list[list[int]]]  # the same, and for each the one or two frames that it mixes
    events: list[tuple[str, float, float]]  # kind, start and duration in seconds
    period: float  # the longer of the two sides'
    starved: bool = False

    @classmethod
    def load(cls, folder: Path) -> "Truth":
        return cls(**json.loads((folder / "truth.json").read_text()))


def _codec(name: str, crf: int) -> tuple[str, ...]:
    """Settings that lose about as much as x264 does at that CRF."""
    quantiser = str(round(2 ** ((crf - 11) / 6)))
    return {
        "x264": ("-c:v", "libx264", "-preset", "veryfast", "-crf", str(crf)),
        "x265": ("-c:v", "libx265", "-preset", "superfast", "-crf", str(crf), "-x265-params", "pools=none:log-level=0"),
        "vp9": ("-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", "7", "-b:v", "0", "-crf", str(crf + 12)),
        "mpeg2": ("-c:v", "mpeg2video", "-q:v", quantiser, "-bf", "2", "-g", "15", "-strict", "-1"),
        "mpeg4": ("-c:v", "mpeg4", "-q:v", quantiser, "-g", "50"),
    }[name]


def make(footage: Footage, other: Footage, chance: random.Random, folder: Path, starved: bool = False) -> Truth:
    """Writes reference.mkv, output.mkv and truth.json. A `starved` chain is one clean encode at CRF 34 to 46."""
    folder.mkdir(parents=True, exist_ok=True)
    steps = [] if starved else chance.sample([*STEPS, "overlay", "jitter", "time", "time"], chance.randint(0, 4))
    steps = [chance.choice(_TIME_STEPS) if step == "time" else step for step in dict.fromkeys(steps)]
    faults = chance.sample(FAULTS, chance.choice([0, 1, 1, 2])) if footage.is_moving and not starved else []
    if not (script := write_script(footage, faults, chance)):
        script, faults = write_script(footage, [], chance), []
    if footage.is_moving and not starved:
        faults += _start_apart(script, chance)
    fields = "interlacing" in steps, "deinterlacing" in steps
    rates = map(
        Fraction,
        chance.choice(RATES) if any("rate" in step for step in steps) else (50, 50) if any(fields) else (25, 25),
    )
    reference_rate, rate = rates
    mixes, phase = [(frame, frame, 0.0) for frame in script.output], Fraction(0)
    if rate != reference_rate:
        mixes, phase = converted(script.output, reference_rate / rate, "blended rate" in steps, chance)

    filters, size = [], footage.size
    for step in (step for step in steps if step in STEPS):
        text, size = STEPS[step](size, chance)
        filters.append(text)
    weave = "tinterlace=interleave_top,setfield=tff"
    # The steps number their frames at 25 a second, so the true rate is set after them.
    filters.append(f"settb={1 / rate},setpts=N,fps={rate}")
    filters += [weave] * fields[0]
    timing = ["-fps_mode", "passthrough"]
    names = chance.sample(
        ["x264", "mpeg2"] if fields[0] else ["x264", "x264", "x265", "vp9", "mpeg2", "mpeg4"], chance.choice([1, 1, 2])
    )
    encodes = (
        [("x264", chance.choice([34, 38, 42, 44, 46]))]
        if starved
        else [(name, chance.randint(18, 30)) for name in names]
    )
    if len(encodes) > 1:  # the first of two is the lighter one, as in a contribution link
        encodes[0] = encodes[0][0], min(encodes[0][1], 23)

    shutil.copy(other.path, folder / "other.mp4")
    pictures = [picture_of(mix, footage, other) for mix in mixes]
    for number, (name, crf) in enumerate(encodes):
        options = [
            "-vf",
            ",".join(filters) if not number else "null",
            *timing,
            *("-frames:v", str(len(pictures) // (1 + fields[0]))),  # an overlay may add one at the end
            *_codec(name, crf),
            *_FIELDS * fields[0],
        ]
        encode_in(folder, pictures if not number else "0.mkv", f"{number}.mkv", options)
    _remux(
        folder / f"{len(encodes) - 1}.mkv",
        folder / "output.mkv",
        chance.choice([0.002, 0.004]) * ("jitter" in steps),
        chance,
    )
    retimed = f"settb=1/{reference_rate},setpts=N,fps={reference_rate}" + f",{weave}" * fields[1]
    pictures = [picture_of((frame, frame, 0.0), footage, other) for frame in script.reference]
    encode_in(folder, pictures, "reference.mkv", ["-vf", retimed, *timing, *_NEARLY_LOSSLESS, *_FIELDS * fields[1]])
    for name in ("other.mp4", "0.mkv", "1.mkv"):
        (folder / name).unlink(missing_ok=True)

    truth = Truth(
        footage.clip.name,
        steps,
        f"{', '.join(faults)}; {reference_rate} to {rate}; {','.join(filters[: -1 - fields[0]])}; {encodes}",
        _woven(script.reference, fields[1]),
        _woven([[first, second] for first, second, _ in mixes], fields[0]),
        [
            (kind, float((at - phase) / reference_rate), float(frames / reference_rate))
            for kind, at, frames in script.events
        ],
        float(1 / min(rate, reference_rate)) * (1 + any(fields)),
        starved,
    )
    (folder / "truth.json").write_text(json.dumps(asdict(truth)))
    return truth


def _start_apart(script: Script, chance: random.Random) -> list[str]:
    """Cuts the start off one side, now and then, short of the first fault."""
    untouched = next(
        frame
        for frame, pair in enumerate(zip([*script.reference, None], [*script.output, 0], strict=False))
        if pair != (frame, frame)
    )
    room = min(untouched - 10, len(script.output) // 3)
    side = chance.choice(["", "", "", "starts late", "starts first"])
    if not side or room < 1:
        return []
    frames = chance.randint(1, room)
    del (script.output if side == "starts late" else script.reference)[:frames]
    if side == "starts late":
        script.events = [(kind, at - frames, length) for kind, at, length in script.events]
    return [f"{side} by {frames}"]


def _woven(frames: list, interlaced: bool) -> list[list]:
    return (
        [list(pair) for pair in zip(frames[::2], frames[1::2], strict=False)]
        if interlaced
        else [[one] for one in frames]
    )


def picture_of(mix: Mix, footage: Footage, other: Footage) -> np.ndarray:
    def one(frame: int) -> np.ndarray:
        if frame == BLACK:
            black = np.full_like(footage.frames[0], 128)
            black[: footage.size[1]] = 16
            return black
        if frame > FOREIGN:
            return footage.frames[frame]
        foreign = av.VideoFrame.from_ndarray(other.frames[(FOREIGN - frame) % len(other.frames)], "yuv420p")
        return foreign.reformat(*footage.size).to_ndarray()

    first, second, share = mix
    return one(first) if first == second else np.rint((1 - share) * one(first) + share * one(second)).astype(np.uint8)


def encode_in(folder: Path, source: list[np.ndarray] | str, target: str, options: list[str]) -> None:
    if isinstance(source, str):
        reading, data = ["-i", source], None
    else:
        size = f"{source[0].shape[1]}x{source[0].shape[0] * 2 // 3}"
        reading, data = ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", size, "-r", "25", "-i", "-"], b"".join(source)
    command = [FFMPEG, "-v", "error", "-y", "-filter_threads", "1", *reading, *options, *_ONE_THREAD, target]
    done = subprocess.run(command, input=data, cwd=folder, env=FFMPEG_ENV, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def _remux(source: Path, target: Path, jitter_seconds: float, chance: random.Random) -> None:
    with av.open(source) as reading, av.open(target, "w") as writing:
        stream = writing.add_stream_from_template(reading.streams.video[0])
        for number, packet in enumerate(packet for packet in reading.demux(video=0) if packet.size):
            packet.pts += round((1 + chance.uniform(-jitter_seconds, jitter_seconds)) / packet.time_base)
            packet.dts, packet.stream = number, stream
            writing.mux(packet)
