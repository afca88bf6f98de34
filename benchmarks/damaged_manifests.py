"""Small HLS and DASH streams with advert cues, and seeded ways to damage their manifests and cues."""

import base64
import re
import struct

from benchmarks.damaged_copies import bits_flipped, cut_end, cut_out, extreme_numbers, zeroed
from tests.support.footage import CARPHONE, encode
from tests.support.origins import master, playlist
from tests.support.packaging import dash, hls, mpd, period
from tests.support.splices import splice_insert, time_signal, with_checksum, with_cues

BYTE_DAMAGES = (cut_end, cut_out, zeroed, bits_flipped, extreme_numbers)
ODD_VALUES = ("", "0", "-1", "0.0001", "1e308", "nan", "inf", "4294967296", "199999", "9" * 19, "9" * 5000, "x", "٣")
CUES = (splice_insert(2.5, 1), splice_insert(out=False), time_signal(2.5, 0x34, 1), time_signal(3.5, 0x35))
PACKAGED = {
    "ts/index.m3u8": (hls,),
    "fmp4/index.m3u8": (hls, "-hls_segment_type", "fmp4"),
    "ranges/index.m3u8": (hls, "-hls_segment_type", "fmp4", "-hls_flags", "single_file"),
    "timeline/index.mpd": (dash,),
    "numbers/index.mpd": (dash, "-use_timeline", 0),
    "list/index.mpd": (dash, "-single_file", 1),
    "indexed/index.mpd": (dash, "-single_file", 1, "-global_sidx", 1),
}


def write_site(folder):
    folder.mkdir(exist_ok=True)
    clip = encode(CARPHONE, folder / "clip.mp4", "fps=5", "-frames:v", 15, "-g", 5, "-sc_threshold", 0)
    (folder / "key").write_bytes(bytes(range(16)))
    (folder / "key.txt").write_text(f"../key\n{folder / 'key'}\n{'ab' * 16}\n")
    hls(clip, folder / "aes", "-hls_key_info_file", folder / "key.txt")
    for name, (packager, *options) in PACKAGED.items():
        path = packager(clip, (folder / name).parent, *options)
        # No web address stays in a manifest, so no damage can send a request anywhere.
        path.write_text(re.sub(r'\s+(xmlns:\w+|xsi:\w+)="[^"]*"', "", path.read_text()))


def _master(folder, cue):
    sound = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="main",DEFAULT=YES,LANGUAGE="en"'
    ladder = master(("{$top}/index.m3u8", '176x144,CODECS="avc1.64000b",AUDIO="a"', 2), ("fmp4/index.m3u8", "88x72", 1))
    return f'{ladder}{sound}\n#EXT-X-DEFINE:NAME="top",VALUE="ts"\n'


def _cue_tags(folder, cue):
    out = (f"#EXT-OATCLS-SCTE35:{_base64(cue())}", "#EXT-X-CUE-OUT:2", "#EXT-X-DISCONTINUITY", "ts/0.ts")
    within = ("#EXT-X-CUE-OUT-CONT:ElapsedTime=1,Duration=2", "ts/1.ts", "#EXT-X-CUE-IN", "#EXT-X-GAP", "ts/1.ts")
    return playlist(*out, *within, f'#EXT-X-SCTE35:CUE="{_base64(cue())}",ELAPSED=0', "ts/2.ts")


def _date_ranges(folder, cue):
    start = '#EXT-X-DATERANGE:ID="1",START-DATE="2030-01-01T00:00:01.000+00:00"'
    return playlist(
        *("#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:00Z", "ts/0.ts"),
        *(f"{start},PLANNED-DURATION=1,SCTE35-OUT=0x{cue().hex()}", "ts/1.ts"),
        *(f"{start},DURATION=1,SCTE35-IN=0x{cue().hex()}", "ts/2.ts"),
    )


def _periods(folder, cue, **attributes):
    events = f"""<EventStream schemeIdUri="urn:scte:scte35:2014:xml+bin" timescale="10" presentationTimeOffset="0">
      <Event presentationTime="0" duration="10"><Signal><Binary>{_base64(cue())}</Binary></Signal></Event>
      <Event presentationTime="5"><SegmentationDescriptor segmentationTypeId="52" segmentationDuration="9"/></Event>
    </EventStream>"""
    resumed = 'duration="1" timescale="1" startNumber="2" presentationTimeOffset="1"'
    return mpd(period("numbers", 1), period("numbers", 2, events, resumed), **attributes)


def _live_periods(folder, cue):
    times = {"availabilityStartTime": "2020-01-01T00:00:00Z", "publishTime": "2020-01-01T00:00:03Z"}
    return _periods(folder, cue, type="dynamic", minimumUpdatePeriod="PT1S", **times)


def _splice_commands(folder, cue):
    return with_cues(b"".join((folder / f"ts/{number}.ts").read_bytes() for number in range(3)), cue(), cue(), cue())


def _event_message(cue):
    body = bytes(4) + b"urn:scte:scte35:2013:bin\0\0" + struct.pack(">IIII", 100, 100, 100, 1) + cue()
    return bytearray(struct.pack(">I4s", len(body) + 8, b"emsg") + body)


WRITTEN = {
    "master.m3u8": _master,
    "cues.m3u8": _cue_tags,
    "dates.m3u8": _date_ranges,
    "periods.mpd": _periods,
    "live.mpd": _live_periods,
}
MANIFESTS = (*PACKAGED, "aes/index.m3u8", *WRITTEN, "splices.ts", "messages.m3u8")


def damaged_manifest(name, folder, number, random):
    """Writes a damaged copy where the original's names lead to its segments."""

    def cue():
        section = bytearray(random.choice(CUES)[:-4])
        if random.random() < 0.5:
            random.choice(BYTE_DAMAGES)(section, random)
        return with_checksum(bytes(section))  # or FFmpeg would pass it over

    path = folder / name
    if name == "splices.ts":
        data = _splice_commands(folder, cue)
    elif name == "messages.m3u8":
        random.choice(BYTE_DAMAGES)(message := _event_message(cue), random)
        (folder / f"{number}.m4s").write_bytes(message + (folder / "fmp4/0.m4s").read_bytes())
        data = playlist('#EXT-X-MAP:URI="fmp4/init.mp4"', f"{number}.m4s").encode()
    else:
        data = bytearray(WRITTEN[name](folder, cue).encode() if name in WRITTEN else path.read_bytes())
        random.choice([*BYTE_DAMAGES, *[odd_values] * 6, *[attributes_lost, lines_moved] * 2])(data, random)
    (damaged := path.with_name(f"{number}-{path.name}")).write_bytes(data)
    return damaged


def odd_values(data, random):
    _replace_some(rb"\d+(\.\d+)?", data, random, lambda: random.choice(ODD_VALUES).encode())


def attributes_lost(data, random):
    _replace_some(rb'[\w-]+=("[^"]*"|[^,\s]*)|#EXT[^\n]*', data, random, bytes)


def lines_moved(data, random):
    lines = data.split(b"\n")
    for _ in range(random.randint(1, 3)):
        place = random.randrange(len(lines))
        line = lines.pop(place) if random.random() < 0.5 else lines[place]
        lines.insert(random.randint(1, len(lines)), line)
    data[:] = b"\n".join(lines)


def _replace_some(pattern, data, random, replacement):
    for _ in range(random.randint(1, 3)):
        if found := list(re.finditer(pattern, bytes(data))):
            data[slice(*random.choice(found).span())] = replacement()


def _base64(section):
    return base64.b64encode(section).decode()
