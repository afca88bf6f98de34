"""Small real files in many formats, and seeded ways to damage them."""

import io
from pathlib import Path

import av

from tests.support.footage import CARPHONE, ffmpeg

FRAMES = 16
TS_PACKET_BYTES = 188
X264 = "-c:v libx264 -preset veryfast -g 8"
FORMATS = {
    "h264.mp4": X264,
    "h264.ts": X264,
    "h264.mkv": X264,
    "h264-faststart.mp4": f"{X264} -movflags faststart",
    "h264-fragmented.mp4": f"{X264} -movflags frag_keyframe+empty_moov",
    "h264-interlaced.ts": f"{X264} -flags +ildct+ilme",
    "h264-10bit.mkv": f"{X264} -pix_fmt yuv422p10le",
    "h264.flv": X264,
    "raw.h264": X264,
    "hevc.mp4": "-c:v libx265 -preset ultrafast -x265-params keyint=8:pools=none:frame-threads=1",
    "hevc.ts": "-c:v libx265 -preset ultrafast -x265-params keyint=8:pools=none:frame-threads=1",
    "mpeg2.ts": "-c:v mpeg2video -q:v 4 -bf 2 -g 8",
    "mpeg2.mpg": "-c:v mpeg2video -q:v 4 -flags +ildct+ilme",
    "mpeg2.mxf": "-c:v mpeg2video -q:v 4 -pix_fmt yuv422p",
    "mpeg4.avi": "-c:v mpeg4 -q:v 4 -bf 1",
    "mjpeg.avi": "-c:v mjpeg -q:v 6",
    "vp8.ivf": "-c:v libvpx -b:v 300k",
    "vp9.webm": "-c:v libvpx-vp9 -b:v 200k -deadline realtime",
    "av1.mkv": "-c:v libaom-av1 -cpu-used 8 -usage realtime",
    "prores.mov": "-c:v prores_ks -profile:v 0",
    "ffv1.nut": "-c:v ffv1",
    "wmv2.asf": "-c:v wmv2 -q:v 4",
    "theora.ogv": "-c:v libtheora -q:v 6",
    "palette.gif": "",
    "raw.y4m": "",
    **{f"still.{suffix}": "-frames:v 1 -update 1" for suffix in ("png", "jpg", "bmp", "tiff")},
}


def original(name: str, folder: Path) -> Path:
    """Made on first use. One thread and no dates, so that a seed means the same bytes on every run."""
    path = folder / name
    if not path.exists():
        exact = ["-threads", 1, "-fflags", "+bitexact", "-flags:v", "+bitexact"]
        ffmpeg("-ss", 2, "-i", CARPHONE, "-an", "-frames:v", FRAMES, *exact, *FORMATS[name].split(), path)
    return path


def position(data, random):
    """Headers and indexes lie at the ends, so half of the damage goes there."""
    near = min(len(data) - 1, int(random.expovariate(1 / 300)))
    return random.choice([near, near, len(data) - 1 - near, *(random.randrange(len(data)) for _ in range(3))])


def stretch(data, random):
    start = position(data, random)
    return slice(start, min(len(data), start + int(2 ** random.uniform(0, 13))))


def cut_end(data, random):
    del data[position(data, random) :]


def cut_start(data, random):
    del data[: position(data, random)]


def cut_out(data, random):
    del data[stretch(data, random)]


def zeroed(data, random):
    for _ in range(random.randint(1, 4)):
        span = stretch(data, random)
        data[span] = bytes(span.stop - span.start)


def bits_flipped(data, random):
    for _ in range(int(2 ** random.uniform(0, 7))):
        data[position(data, random)] ^= 1 << random.randrange(8)


def extreme_numbers(data, random):
    for _ in range(random.randint(1, 4)):
        start = position(data, random)
        data[start : start + 4] = random.choice([b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\1"])


def blocks_reordered(data, random):
    """As a network does to datagrams."""
    size = TS_PACKET_BYTES * random.choice([1, 7])
    data[:] = b"".join(_swap_some([data[start : start + size] for start in range(0, len(data), size)], random))


def packets_reordered(data, random):
    """Coded pictures change places in a sound container. Where one cannot be written, blocks do."""
    remuxed = io.BytesIO()
    try:
        with av.open(io.BytesIO(data)) as source:
            format_name = source.format.name.split(",")[0]
            with av.open(remuxed, "w", format_name, container_options={"fflags": "+bitexact"}) as target:
                stream = target.add_stream_from_template(source.streams.video[0])
                packets = [packet for packet in source.demux(video=0) if packet.size]
                for place, content in zip(packets, _swap_some(list(packets), random), strict=True):
                    packet = av.Packet(bytes(content))
                    packet.pts, packet.dts, packet.time_base = place.pts, place.dts, place.time_base
                    packet.stream, packet.is_keyframe = stream, content.is_keyframe
                    target.mux(packet)
    except (av.FFmpegError, ValueError):
        blocks_reordered(data, random)
    else:
        data[:] = remuxed.getvalue()


def _swap_some(items, random):
    for _ in range(random.randint(1, 6)):
        first = random.randrange(len(items))
        second = (first + random.choice([1, 2, random.randrange(len(items))])) % len(items)
        items[first], items[second] = items[second], items[first]
    return items


DAMAGES = (cut_end, cut_start, cut_out, zeroed, bits_flipped, extreme_numbers, blocks_reordered, packets_reordered)
