"""Draws a chain at random, and makes its two files and their truth."""

import random
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np

from benchmarks.chains.clips import Footage
from benchmarks.chains.looks import BLACK, BLACK_LUMA, FOREIGN
from benchmarks.chains.pictures import STEPS
from benchmarks.chains.timing import FAULTS, RATES, Mix, Script, converted, start_apart, with_leeway, write_script
from benchmarks.chains.truth import Truth
from tests.support.footage import FFMPEG, FFMPEG_ENV

_TIME_STEPS = ("picked rate", "blended rate", "interlacing", "deinterlacing")  # a chain has one at most
_ONE_THREAD = ("-threads", "1")
_NEARLY_LOSSLESS = ("-c:v", "libx264", "-preset", "ultrafast", "-qp", "10")
_FIELDS = ("-flags", "+ildct+ilme")
_STARVED_CRFS = (34, 38, 42, 44, 46)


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


def draw_steps(chance: random.Random) -> list[str]:
    steps = chance.sample([*STEPS, "overlay", "jitter", "time", "time"], chance.randint(0, 4))
    return [chance.choice(_TIME_STEPS) if step == "time" else step for step in dict.fromkeys(steps)]


def make(footage: Footage, other: Footage, chance: random.Random, folder: Path, starved: bool = False) -> Truth:
    """A short chain. A `starved` one is a single clean encode at CRF 34 to 46."""
    steps, may_fail = [] if starved else draw_steps(chance), footage.looks.is_moving and not starved
    faults = chance.sample(FAULTS, chance.choice([0, 1, 1, 2])) if may_fail else []
    if not (script := write_script(footage, faults, chance)):
        script, faults = write_script(footage, [], chance), []
    if may_fail:
        faults += start_apart(script, chance, len(script.output) // 3)
    truth = transmit(script, faults, steps, footage, other, chance, folder, _STARVED_CRFS * starved)
    return replace(truth, starved=starved)


def transmit(
    script: Script,
    faults: list[str],
    steps: list[str],
    footage: Footage,
    other: Footage,
    chance: random.Random,
    folder: Path,
    crfs: tuple[int, ...] = (),
    material: str = "chain",
) -> Truth:
    """Writes reference.mkv and output.mkv. With `crfs`, the output is encoded once, by x264 at one of them."""
    folder.mkdir(parents=True, exist_ok=True)
    fields = "interlacing" in steps, "deinterlacing" in steps
    rates = map(
        Fraction,
        chance.choice(RATES) if any("rate" in step for step in steps) else (50, 50) if any(fields) else (25, 25),
    )
    reference_rate, rate = rates
    mixes, phase = [(frame, frame, 0.0) for frame in script.output], Fraction(0)
    if rate != reference_rate:
        mixes, phase = converted(script.output, reference_rate / rate, "blended rate" in steps, chance)
    events = script.events
    if events and material == "programme":  # the faults of a short chain lie in motion, and are graded with no leeway
        shown = {int(phase + picture * reference_rate / rate) for picture in range(len(mixes))}
        events = with_leeway(script, footage.looks, shown)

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
    encodes = [("x264", chance.choice(crfs))] if crfs else [(name, chance.randint(18, 30)) for name in names]
    if len(encodes) > 1:  # the first of two is the lighter one, as in a contribution link
        encodes[0] = encodes[0][0], min(encodes[0][1], 23)

    shutil.copy(other.path, folder / "other.mp4")
    pictures = (picture_of(mix, footage, other) for mix in mixes)
    for number, (name, crf) in enumerate(encodes):
        options = [
            "-vf",
            ",".join(filters) if not number else "null",
            *timing,
            *("-frames:v", str(len(mixes) // (1 + fields[0]))),  # an overlay may add one at the end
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
    pictures = (picture_of((frame, frame, 0.0), footage, other) for frame in script.reference)
    encode_in(folder, pictures, "reference.mkv", ["-vf", retimed, *timing, *_NEARLY_LOSSLESS, *_FIELDS * fields[1]])
    for name in ("other.mp4", "0.mkv", "1.mkv"):
        (folder / name).unlink(missing_ok=True)

    return Truth(
        footage.clip.name,
        steps,
        f"{', '.join(faults)}; {reference_rate} to {rate}; {','.join(filters[: -1 - fields[0]])}; {encodes}",
        _woven(script.reference, fields[1]),
        _woven([[first, second] for first, second, _ in mixes], fields[0]),
        [fault.in_seconds(float(reference_rate), float(phase)) for fault in events],
        float(1 / min(rate, reference_rate)) * (1 + any(fields)),
        material=material,
        seconds=float(len(mixes) / rate),
    )


def _woven(frames: list, interlaced: bool) -> list[list]:
    return (
        [list(pair) for pair in zip(frames[::2], frames[1::2], strict=False)]
        if interlaced
        else [[one] for one in frames]
    )


def black_picture(size: tuple[int, int]) -> np.ndarray:
    black = np.full((size[1] * 3 // 2, size[0]), 128, np.uint8)
    black[: size[1]] = BLACK_LUMA
    return black


def picture_of(mix: Mix, footage: Footage, other: Footage) -> np.ndarray:
    def one(frame: int) -> np.ndarray:
        if frame == BLACK:
            return black_picture(footage.size)
        if frame > FOREIGN:
            return footage.frames[frame]
        foreign = av.VideoFrame.from_ndarray(other.frames[(FOREIGN - frame) % len(other.frames)], "yuv420p")
        return foreign.reformat(*footage.size).to_ndarray()

    first, second, share = mix
    return one(first) if first == second else np.rint((1 - share) * one(first) + share * one(second)).astype(np.uint8)


def encode_in(folder: Path, source: Iterable[np.ndarray] | str, target: str, options: list[str]) -> None:
    """Pictures are piped one at a time, so that memory does not grow with their number."""
    if isinstance(source, str):
        reading, pictures = ["-i", source], ()
    else:
        first = next(rest := iter(source))
        size, pictures = f"{first.shape[1]}x{first.shape[0] * 2 // 3}", chain([first], rest)
        reading = ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", size, "-r", "25", "-i", "-"]
    command = [FFMPEG, "-v", "error", "-y", "-filter_threads", "1", *reading, *options, *_ONE_THREAD, target]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, cwd=folder, env=FFMPEG_ENV)
        with suppress(BrokenPipeError), process.stdin:  # FFmpeg stops reading once it has enough, or has failed
            process.stdin.writelines(picture.tobytes() for picture in pictures)
        status = process.wait()
        log.seek(0)
        assert status == 0, log.read().decode()


def _remux(source: Path, target: Path, jitter_seconds: float, chance: random.Random) -> None:
    with av.open(source) as reading, av.open(target, "w") as writing:
        stream = writing.add_stream_from_template(reading.streams.video[0])
        for number, packet in enumerate(packet for packet in reading.demux(video=0) if packet.size):
            packet.pts += round((1 + chance.uniform(-jitter_seconds, jitter_seconds)) / packet.time_base)
            packet.dts, packet.stream = number, stream
            writing.mux(packet)
