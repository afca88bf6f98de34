"""A programme and adverts in one-second segments, for an origin to splice as an advert server does."""

from tests.support.footage import BIKES, encode, ffmpeg
from tests.support.packaging import dash, hls, period
from tests.support.senders import programme_clip

PROGRAMME_SECONDS = 40
RATE = 10  # frames a second: few, so that one daemon can watch a dozen outputs on a busy machine
SECOND_KEYFRAMES = ("-r", RATE, "-g", RATE, "-sc_threshold", 0)
SIZE = (160, 90)
_ADVERT_SECONDS = 10
DATE = "#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:{:02}Z"


def write_station(folder):
    """reference.ts, and the folders top, low and advert, each packaged for both HLS and DASH."""
    source = programme_clip(folder / "source.mp4", PROGRAMME_SECONDS, 800_000)
    encode(source, folder / "reference.ts", "scale={}:{}".format(*SIZE), *SECOND_KEYFRAMES, crf=14)
    ffmpeg("-i", folder / "reference.ts", "-c", "copy", folder / "reference.mp4")
    for name, clip, size in (("top", source, SIZE), ("low", source, (128, 72)), ("advert", BIKES, (128, 72))):
        encoded = encode(clip, folder / f"{name}.mp4", "scale={}:{},setsar=1".format(*size), *SECOND_KEYFRAMES)
        hls(encoded, folder / name)
        dash(encoded, folder / name)
    return folder


def segments(rung="top", end=PROGRAMME_SECONDS):
    return [[f"/{rung}/{second}.ts"] for second in range(end)]


def with_adverts(start, seconds, *tags, end=PROGRAMME_SECONDS):
    """The top rung's segments, with adverts in the place of some. `tags` stand before the first advert."""
    listed = [[DATE.format(second), *segment] for second, segment in enumerate(segments(end=end))]
    for second in range(seconds):
        listed[start + second][-1] = f"/advert/{second % _ADVERT_SECONDS}.ts"
    for second in (*range(0, seconds, _ADVERT_SECONDS), seconds):
        listed[start + second].insert(0, "#EXT-X-DISCONTINUITY")
    listed[start][:0] = tags
    return listed


def date_range(start, seconds):
    date = DATE.format(start).partition(":")[2]
    return f'#EXT-X-DATERANGE:ID="a",START-DATE="{date}",PLANNED-DURATION={seconds},SCTE35-OUT=0xFC'


def periods_with_adverts(start, seconds, end=PROGRAMME_SECONDS):
    event = f'<EventStream schemeIdUri="urn:scte:scte35:2013:xml"><Event duration="{seconds}"/></EventStream>'
    back = start + seconds
    resumed = f'duration="1" startNumber="{back + 1}" presentationTimeOffset="{back}"'
    return (
        period("/top", start, size=SIZE),
        period("/advert", seconds, event, size=(128, 72)),
        period("/top", end - back, template=resumed, size=SIZE),
    )
