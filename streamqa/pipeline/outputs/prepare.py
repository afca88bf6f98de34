"""Makes two pictures comparable, and notes each thing that it does to them."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from streamqa.align.decision import Decision
from streamqa.align.space.region import Rect, Region
from streamqa.align.time.timeline import Pick
from streamqa.media.picture import PictureFormat, cropped, default_matrix
from streamqa.media.scale import scaled
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Matrix, Planes
from streamqa.pipeline.inputs.subscription import Subscription
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.outputs.adjustments import Setup, describe
from streamqa.pipeline.outputs.rendering import Renderer, Rendering, Target
from streamqa.pipeline.results import Pair


class Preparer:
    def __init__(self, reference: Subscription, output: Subscription, downsample: int | None, notes: Notes) -> None:
        self._renderers = Renderer(reference.picture), Renderer(output.picture)
        self._downsample, self._notes = downsample, notes
        self._setup: Setup | None = None

    @property
    def reference_method(self) -> str:
        return self._renderers[0].method

    def prepare(self, decision: Decision) -> Callable[[], Pair] | None:
        """What is left to do, which any thread may run; None if a picture is not to be had."""
        assert decision.due is not None
        picks = decision.due, decision.output
        matched = decision.status == "matched"
        region = Region.of(decision.view, picks[0].frame.size, picks[1].frame.size)
        if (rendered := self._render(picks, region, matched)) is None:
            return None
        reference, output = rendered
        picture_formats: tuple[PictureFormat, PictureFormat] = (
            picks[0].frame.origin.picture_format,
            picks[1].frame.origin.picture_format,
        )
        woven = all(pick.field is None and pick.frame.first_field is not None for pick in picks)
        first_fields = picks[0].frame.first_field, picks[1].frame.first_field
        scans, methods = (picks[0].scan, picks[1].scan), (reference.method, output.method)
        setup = Setup(picture_formats, region, scans, methods, first_fields, self._downsample)
        if matched and setup != self._setup:
            self._setup = setup
            describe(setup, self._notes)
        ref_matrix, out_matrix = _matrices(*picture_formats)
        key = region.reference, ref_matrix, picks[0].scan, picks[0].field, reference.method, reference.partner
        if (features := reference.picture.features.get(key)) is None:
            planes = _part(reference.planes, region.reference, ref_matrix)
            features = reference.picture.features.setdefault(key, Features(planes, setup.factor))
        shown, (width, height) = output.planes, region.reference[2:]
        aspect = width * float(picture_formats[0].sample_aspect) / height

        def finish() -> Pair:
            planes = _part(shown, region.output, out_matrix)
            resized = Features(scaled(planes, width, height, woven), setup.factor)
            return Pair(features, resized, aspect, region.reference, planes, woven)

        return finish

    def _render(self, picks: tuple[Pick, Pick], region: Region, matched: bool) -> tuple[Rendering, Rendering] | None:
        """A whole frame is rendered first, because it shows how to render the other side's field."""
        first = int(picks[0].field is not None)
        if (one := self._renderers[first].render(picks[first])) is None:
            return None
        areas = region.reference, region.output
        target = Target(one.planes, areas[first], areas[1 - first]) if matched and picks[first].field is None else None
        if (other := self._renderers[1 - first].render(picks[1 - first], target)) is None:
            return None
        return (other, one) if first else (one, other)


def _part(picture: Planes, rect: Rect, matrix: str) -> Planes:
    planes = cropped(picture, *rect)
    return planes if planes.matrix == matrix else replace(planes, matrix=cast(Matrix, matrix))


def _matrices(reference: PictureFormat, output: PictureFormat) -> tuple[str, str]:
    """An untagged side takes the other's; with neither tagged, the reference's size decides."""
    common = reference.matrix or output.matrix or default_matrix(reference.width, reference.height)
    return common, output.matrix or common
