"""The area that two pictures have in common, to the pixel."""

from dataclasses import dataclass

from streamqa.align.space.view import SAME, Span, View

Rect = tuple[int, int, int, int]  # x, y, width, height
Size = tuple[int, int]

# In pixels.
_SAME_LENGTH = 1.2  # a length that changes by less is moved, not scaled
_AT_THE_EDGE = 0.3
_ROUNDS_TO_THE_EDGE = 0.6


@dataclass(frozen=True)
class Region:
    reference: Rect
    output: Rect

    @classmethod
    def of(cls, view: View, reference_size: Size, output_size: Size) -> "Region":
        ref_x, ref_width, x, width = _whole_pixels(view.across, reference_size[0], output_size[0])
        ref_y, ref_height, y, height = _whole_pixels(view.down, reference_size[1], output_size[1])
        return cls((ref_x, ref_y, ref_width, ref_height), (x, y, width, height))


def to_the_pixel(view: View, reference_size: Size, output_size: Size) -> View:
    """The view that scoring would really use."""
    region, spans = Region.of(view, reference_size, output_size), []
    for axis in (0, 1):
        scale = region.output[axis + 2] / region.reference[axis + 2]
        start = region.output[axis] - scale * region.reference[axis]
        spans.append((start / output_size[axis], (start + scale * reference_size[axis]) / output_size[axis]))
    return SAME if (exact := View(*spans)).apart(SAME) < 1e-9 else exact


def _whole_pixels(span: Span, reference: int, output: int) -> tuple[int, int, int, int]:
    """Start and length in the reference, then in the output."""
    start, end = span[0] * output, span[1] * output
    if abs(end - start - reference) < _SAME_LENGTH and max(abs(start), abs(end - output)) >= _AT_THE_EDGE:
        start = round((start + end - reference) / 2)
        end = start + reference
    scale = (end - start) / reference
    near = _ROUNDS_TO_THE_EDGE * max(scale, 1)
    ref_start = round(-start / scale) if start < -near else 0
    ref_end = round((output - start) / scale) if end > output + near else reference
    out_start, out_end = round(start) if start > near else 0, round(end) if end < output - near else output
    return ref_start, max(ref_end - ref_start, 1), out_start, max(out_end - out_start, 1)
