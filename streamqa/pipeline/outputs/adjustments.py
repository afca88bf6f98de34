"""Puts into words how two pictures were made comparable."""

from collections.abc import Iterator
from dataclasses import dataclass

from streamqa.align.space.region import Region
from streamqa.align.time.timeline import Scan
from streamqa.media.picture import PictureFormat
from streamqa.metrics.registry import downsample_factor
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.outputs.rendering import FIELD_MATCH

TOPIC = "setup: "
_SIDES = ("reference", "output")
_FIELDS = ("top", "bottom")
_NEARLY_WHOLE = 0.9  # of the shorter side
_PIXEL_ASPECT_TOLERANCE = 0.005  # tags round the same aspect in different ways
_SHAPE_TOLERANCE = 0.03  # 704 and 720 pixels both stand for a whole SD line


@dataclass(frozen=True)
class Setup:
    """Each pair is the reference's, then the output's."""

    formats: tuple[PictureFormat, PictureFormat]
    region: Region
    scans: tuple[Scan, Scan]
    methods: tuple[str, str]  # by which fields were made into pictures
    first_fields: tuple[int | None, int | None]  # as tagged
    downsample: int | None  # as asked

    @property
    def factor(self) -> int:
        """A few pixels lost to a shift must not change the scale at which the picture is judged."""
        whole, part = (self.formats[0].width, self.formats[0].height), self.region.reference[2:]
        return self.downsample or downsample_factor(*(whole if min(part) >= _NEARLY_WHOLE * min(whole) else part))


def describe(setup: Setup, notes: Notes) -> None:
    if notes.keeps_only_current:
        notes.withdraw(TOPIC)
    for text in (*_turns(setup), *_fields(setup), *_geometry(setup), *_colour(*setup.formats)):
        notes.adjust(text, TOPIC + text)
    for text in _warnings(setup):
        notes.warn(text, TOPIC + text)


def _turns(setup: Setup) -> Iterator[str]:
    for side, format in zip(_SIDES, setup.formats, strict=True):
        if format.orientation:
            yield f"{side} {format.orientation}, as its tag says"
        if format.crop:
            yield "{} cropped to {}x{} at {},{}, as asked".format(side, *format.crop)


def _fields(setup: Setup) -> Iterator[str]:
    for side, scan, method in zip(_SIDES, setup.scans, setup.methods, strict=True):
        if scan.first_field is None:
            continue
        order, numbers = _FIELDS[scan.first_field], "; its numbers count fields" * scan.split
        if method == FIELD_MATCH:
            yield f"{side} field-matched to undo 3:2 telecine{numbers}"
        elif scan.split:
            yield f"{side} deinterlaced to a picture per field ({method}, {order} field first){numbers}"
        else:
            yield f"{side} deinterlaced to a picture per frame ({method}, {order} field)"


def _geometry(setup: Setup) -> Iterator[str]:
    rects, (reference, output) = (setup.region.reference, setup.region.output), setup.formats
    (ref_x, ref_y, *ref_size), (x, y, *size) = rects
    if (
        size == ref_size
        and (reference.width, reference.height) == (output.width, output.height)
        and (x, y) != (ref_x, ref_y)
    ):
        yield f"output shifted by {x - ref_x:+d},{y - ref_y:+d} pixels; scored the common {size[0]}x{size[1]}"
    else:
        for side, format, (left, top, width, height) in zip(_SIDES, setup.formats, rects, strict=True):
            if (width, height) != (format.width, format.height):
                why = "the rest is bars or padding" if side == "output" else "the output lacks the rest"
                whole = f"{format.width}x{format.height}"
                yield f"cropped the {side} from {whole} to {width}x{height} at {left},{top}: {why}"
    if not setup.downsample and setup.factor != (usual := downsample_factor(reference.width, reference.height)):
        yield f"the common area is downsampled by {setup.factor}, where the whole reference would be by {usual}"
    if size != ref_size:
        woven = None not in setup.first_fields and setup.scans[1].first_field is None
        yield "scaled {}x{} to {}x{} (bicubic{})".format(*size, *ref_size, ", fields apart" if woven else "")
    if abs(reference.sample_aspect / output.sample_aspect - 1) > _PIXEL_ASPECT_TOLERANCE:
        aspects = [f"{format.sample_aspect.numerator}:{format.sample_aspect.denominator}" for format in setup.formats]
        yield f"compared in the reference's shape (pixel aspect {aspects[0]}; the output's is {aspects[1]})"


def _colour(reference: PictureFormat, output: PictureFormat) -> Iterator[str]:
    if reference.pixel_format.replace("yuvj", "yuv") != output.pixel_format.replace("yuvj", "yuv"):
        yield f"compared {output.pixel_format} with the reference's {reference.pixel_format} on one scale"
    if reference.full_range != output.full_range:
        ranges = ["full" if format.full_range else "limited" for format in (output, reference)]
        yield "converted {} range to the reference's {} range".format(*ranges)
    if reference.matrix and output.matrix and reference.matrix != output.matrix:
        yield f"converted the {_matrix_name(output.matrix)} matrix to the reference's {_matrix_name(reference.matrix)}"
    for side, format, other in (("reference", reference, output), ("output", output, reference)):
        if format.has_matrix and not format.matrix and other.matrix:
            yield f"{side} has no matrix tag; took the other side's {_matrix_name(other.matrix)}"
    if reference.transfer == output.transfer != "SDR":
        yield f"both are {reference.transfer} HDR; scored on their code values"


def _warnings(setup: Setup) -> Iterator[str]:
    reference, output = setup.formats
    if reference.transfer != output.transfer:
        yield (
            f"the transfer differs: {reference.transfer} in the reference, {output.transfer} in the output. "
            "Code values are compared with no tone mapping, so the scores also count that difference"
        )
    shapes = [
        rect[2] * float(format.sample_aspect) / rect[3]
        for rect, format in zip((setup.region.reference, setup.region.output), setup.formats, strict=True)
    ]
    if abs(shapes[1] / shapes[0] - 1) > _SHAPE_TOLERANCE:
        yield f"the output is shown stretched, at {shapes[1]:.2f}:1 for {shapes[0]:.2f}:1; the scores do not see that"


def _matrix_name(matrix: str) -> str:
    return {"fcc": "FCC", "240": "SMPTE 240M"}.get(matrix, f"BT.{matrix}")
