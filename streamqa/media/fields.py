"""The order of a picture's fields, and whole pictures from single fields."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np

from streamqa.media.picture import frame_of, plane_arrays
from streamqa.metrics.planes import Planes


def tagged_first_field(frame: av.VideoFrame) -> int:
    """0 top, 1 bottom. Only a filter can read a picture's own tag; the stream's is often wrong for H.264."""
    graph = _graph_for(frame, ("select", "eq(interlace_type,BOTTOMFIRST)"))
    graph.vpush(frame)
    try:
        graph.vpull()
    except av.BlockingIOError:
        return 0
    return 1


class Deinterlacer:
    """FFmpeg's bwdif or yadif. Cheapest when it is asked for frames in order."""

    def __init__(self, name: str = "bwdif") -> None:
        self._name = name
        self._graph: av.filter.Graph | None = None
        self._layout: tuple | None = None
        self._pushed = 0
        self._index: int | None = None
        self._pictures: list[Planes] = []

    def picture(self, index: int, frames: tuple[Planes, Planes, Planes], first_field: int, field: int) -> Planes:
        """One field of frame `index`, given that frame between its two neighbours."""
        own = frames[1]
        layout = _layout(own), first_field
        if layout != self._layout or index != self._index:
            follows = layout == self._layout and self._index == index - 1
            for picture in frames[2:] if follows else frames:
                frame = frame_of(picture if _layout(picture) == layout[0] else own)
                if layout != self._layout:
                    self._open(frame, first_field)
                    self._layout = layout
                made = self._push(frame)
            self._index = index
            self._pictures = [replace(own, planes=tuple(plane_arrays(frame, own.bits))) for frame in made]
        return self._pictures[field != first_field]

    def _open(self, frame: av.VideoFrame, first_field: int) -> None:
        options = f"mode=send_field:deint=all:parity={('tff', 'bff')[first_field]}"
        self._graph = _graph_for(frame, (self._name, options), ("format", frame.format.name))

    def _push(self, frame: av.VideoFrame) -> list[av.VideoFrame]:
        """Both fields of the frame before this one."""
        assert self._graph is not None
        frame.pts, self._pushed = self._pushed, self._pushed + 1
        self._graph.vpush(frame)
        made = []
        while True:
            try:
                made.append(self._graph.vpull())
            except av.BlockingIOError:
                return made


def least_combed(own: Planes, field: int, partners: dict[int, Planes]) -> int:
    """The key of the partner whose opposite field leaves the least combing with that field."""
    luma = own.planes[0]

    def combing(partner: Planes) -> float:
        between = partner.planes[0][field + 1 : -1 : 2, ::4].astype(np.int32)
        above, below = luma[field:-2:2, ::4], luma[field + 2 :: 2, ::4]
        return float(np.abs(2 * between - above - below).mean())

    return min(partners, key=lambda key: combing(partners[key]))


def field_matched(own: Planes, field: int, partner: Planes) -> Planes:
    """The field woven with the partner's opposite field."""
    if partner is own:
        return own
    planes = tuple(plane.copy() for plane in own.planes)
    for plane, other in zip(planes, partner.planes, strict=True):
        plane[1 - field :: 2] = other[1 - field :: 2]
    return replace(own, planes=planes)


def same_layout(one: Planes, other: Planes) -> bool:
    return _layout(one) == _layout(other)


def _graph_for(frame: av.VideoFrame, *filters: tuple[str, str]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1, 25))
    graph.link_nodes(source, *(graph.add(*named) for named in filters), graph.add("buffersink")).configure()
    return graph


def _layout(picture: Planes) -> tuple:
    return picture.width, picture.height, picture.model, picture.bits, picture.chroma_shift
