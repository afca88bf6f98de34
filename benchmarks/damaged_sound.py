"""Small real files with sound, and seeded ways to damage only their sound."""

import io
from contextlib import suppress
from pathlib import Path

import av

from benchmarks.damaged_copies import bits_flipped, zeroed
from tests.support.footage import CARPHONE, encode
from tests.support.sound import programme, with_sound

FRAMES_WITH_SOUND = 60
# By name: the codec, and the channels of each track.
SOUND_FORMATS = {
    "aac.mp4": ("aac", [2]),
    "aac.ts": ("aac", [2]),
    "aac.flv": ("aac", [1]),
    "mp2.ts": ("mp2", [2, 2]),
    "ac3.ts": ("ac3", [6]),
    "eac3.mp4": ("eac3", [6]),
    "opus.mkv": ("libopus", [2]),
    "vorbis.mkv": ("libvorbis", [2]),
    "flac.mkv": ("flac", [8]),
    "mp3.mkv": ("libmp3lame", [2]),
    "pcm.mov": ("pcm_s24le", [1, 1, 1, 1]),
    "float.nut": ("pcm_f32le", [2]),
}


def original_with_sound(name: str, folder: Path) -> Path:
    pictures, path = folder / "pictures.mp4", folder / name
    if not pictures.exists():
        encode(CARPHONE, pictures, "trim=start_frame=60,setpts=PTS-STARTPTS,scale=96:80", "-bf", 0)
    if not path.exists():
        codec, tracks = SOUND_FORMATS[name]
        sounds = [programme(2, seed, channels) for seed, channels in enumerate(tracks)]
        with_sound(pictures, path, sounds, "-fflags", "+bitexact", "-flags:a", "+bitexact", codec=codec)
    return path


def damage_sound(data, random):
    """Spoils, loses, shortens or mistimes packets of sound, and copies the pictures as they are."""
    share, remuxed = random.choice([0.02, 0.2, 1]), io.BytesIO()
    fault = random.choice([bits_flipped, zeroed, "noise", "lost", "cut", "jump"])
    jump_seconds, shifts = random.choice([0.03, 0.7, 5, 40]), {}
    with av.open(io.BytesIO(data)) as source, av.open(remuxed, "w", source.format.name.split(",")[0]) as target:
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for packet in (packet for packet in source.demux() if packet.size):
            content, index = bytearray(bytes(packet)), packet.stream_index
            if index and random.random() < share:
                if fault == "lost":
                    continue
                if fault == "jump":
                    shifts[index] = shifts.get(index, 0) + round(jump_seconds / packet.time_base)
                elif fault == "cut":
                    del content[random.randrange(len(content)) + 1 :]
                elif fault == "noise":
                    content[:] = random.randbytes(len(content))
                else:
                    fault(content, random)
            copy = av.Packet(bytes(content))
            copy.pts, copy.dts = (None if it is None else it + shifts.get(index, 0) for it in (packet.pts, packet.dts))
            copy.time_base, copy.duration, copy.is_keyframe = packet.time_base, packet.duration, packet.is_keyframe
            copy.stream = streams[index]
            with suppress(av.FFmpegError):  # a packet that the muxer refuses is lost
                target.mux(copy)
    data[:] = remuxed.getvalue()
