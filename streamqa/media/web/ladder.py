"""Orders a manifest's rungs, names them, and chooses one."""

from collections import Counter
from dataclasses import replace

from streamqa.errors import StreamqaError
from streamqa.media.web.segments import Refused, Rung

_CODEC_FAMILIES = {
    **{"avc1": "h264", "avc3": "h264", "dva1": "h264", "dvav": "h264", "mp4v": "mpeg4", "mp2v": "mpeg2"},
    **{"hvc1": "hevc", "hev1": "hevc", "dvh1": "dvhe", "dvhe": "dvhe", "vvc1": "vvc", "vvi1": "vvc"},
    **{"av01": "av1", "dav1": "av1", "vp08": "vp8", "vp8": "vp8", "vp09": "vp9", "vp9": "vp9"},
}


def video_codec(codecs: str) -> str:
    """The family of the video codec in an RFC 6381 list; empty if it names none."""
    families = (_CODEC_FAMILIES.get(codec.strip().partition(".")[0].lower()) for codec in codecs.split(","))
    return next(filter(None, families), "")


def ordered(rungs: list[Rung]) -> list[Rung]:
    """The largest first, then the highest bitrate. A rung that is listed again, as a backup is, counts once."""
    by_address = {(rung.address, rung.height): rung for rung in reversed(rungs)}
    distinct: dict[tuple, Rung] = {}
    for rung in rungs:
        if by_address[rung.address, rung.height] is rung:
            distinct.setdefault((_shape(rung), rung.bitrate, "" if rung.height else rung.address), rung)
    shapes = Counter(map(_shape, distinct.values()))
    ladder = [replace(rung, peers=shapes[_shape(rung)] - 1) for rung in distinct.values()]
    return sorted(ladder, key=lambda rung: (-rung.width * rung.height, -rung.bitrate))


def rung_names(ladder: list[Rung]) -> list[str]:
    """As `720p`, or `720p-3000k` where heights repeat. The rank tells apart what is still the same."""
    heights = Counter(rung.height for rung in ladder)
    names = [
        f"{rung.height}p" if heights[rung.height] == 1 else f"{rung.height}p-{round(rung.bitrate / 1000)}k"
        for rung in ladder
    ]
    names = [name.removeprefix("0p-") if name != "0p" else "video" for name in names]
    return [name if names.count(name) == 1 else f"{name}-{rank}" for rank, name in enumerate(names, 1)]


def choose(ladder: list[Rung], variant: str | None) -> Rung:
    """The rung that `#variant=` names."""
    if variant is None:
        return ladder[0]
    for rank, rung in enumerate(ladder, 1):
        if variant in (str(rank), f"{rung.height}p"):
            return rung
    listed = ", ".join(f"{rank} ({name})" for rank, name in enumerate(rung_names(ladder), 1))
    raise Refused(f"it has no rung {variant}; its rungs are {listed}")


def find_again(ladder: list[Rung], rung: Rung) -> Rung:
    """The same rung in a later reading of the manifest, where its address and declared bitrate may have changed."""
    shape = (0, 0, rung.codec) if rung.measured else _shape(rung)
    alike = [each for each in ladder if _shape(each) == shape]
    same = [each for each in alike if _path(each) == _path(rung)] or [
        each for each in alike if each.bitrate == rung.bitrate
    ]
    if not same and (
        not alike or len(alike) <= rung.peers or (rung.measured and len(ladder) > 1)
    ):  # what is left may be only its neighbours
        raise StreamqaError(f"the manifest no longer lists the {rung_names([rung])[0]} rung")
    return min(same or alike, key=lambda each: abs(each.bitrate - rung.bitrate))


def _shape(rung: Rung) -> tuple[int, int, str]:
    return rung.width, rung.height, rung.codec


def _path(rung: Rung) -> str:
    return rung.address.partition("?")[0]
