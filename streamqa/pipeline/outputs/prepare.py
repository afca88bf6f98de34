"""Makes two pictures comparable, and notes each thing that it does to them."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from streamqa.align.decision import Decision
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.space.region import Rect, Region
from streamqa.align.time.timeline import Pick
from streamqa.media.fields import Deinterlacer, field_matched
from streamqa.media.picture import PictureFormat, cropped, default_matrix
from streamqa.media.scale import scaled
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Matrix, Planes
from streamqa.pipeline.inputs.fingerprinter import Picture
from streamqa.pipeline.inputs.subscription import Subscription
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.outputs.adjustments import Setup, describe
from streamqa.pipeline.results import Pair


class Preparer:
    def __init__(self, reference: Subscription, output: Subscription, downsample: int | None, notes: Notes) -> None:
        self._sides = Side(reference.picture), Side(output.picture)
        self._downsample, self._notes = downsample, notes
        self._setup: Setup | None = None

    def prepare(self, decision: Decision) -> Callable[[], Pair] | None:
        """What is left to do, which any thread may run; None if a picture is not to be had."""
        assert decision.due is not None
        picks = decision.due, decision.output
        ref_side, out_side = self._sides
        reference = ref_side.render(picks[0])
        output = reference and out_side.render(picks[1])
        if reference is None or output is None:
            return None
        matched = decision.status == "matched"
        region = Region.of(decision.view, *((side[1].width, side[1].height) for side in (reference, output)))
        picture_formats: tuple[PictureFormat, PictureFormat] = (
            picks[0].frame.origin.picture_format,
            picks[1].frame.origin.picture_format,
        )
        woven = all(pick.field is None and pick.frame.first_field is not None for pick in picks)
        first_fields = picks[0].frame.first_field, picks[1].frame.first_field
        setup = Setup(picture_formats, region, (picks[0].scan, picks[1].scan), first_fields, self._downsample)
        if matched and setup != self._setup:
            self._setup = setup
            describe(setup, self._notes)
        ref_matrix, out_matrix = _matrices(*picture_formats)
        key = region.reference, ref_matrix, picks[0].scan, picks[0].field
        if (features := reference[0].features.get(key)) is None:
            planes = _part(reference[1], region.reference, ref_matrix)
            features = reference[0].features.setdefault(key, Features(planes, setup.factor))
        shown, (width, height) = output[1], region.reference[2:]
        aspect = width * float(picture_formats[0].sample_aspect) / height

        def finish() -> Pair:
            planes = _part(shown, region.output, out_matrix)
            resized = Features(scaled(planes, width, height, woven), setup.factor)
            return Pair(features, resized, aspect, region.reference, planes, woven)

        return finish


def _part(picture: Planes, rect: Rect, matrix: str) -> Planes:
    planes = cropped(picture, *rect)
    return planes if planes.matrix == matrix else replace(planes, matrix=cast(Matrix, matrix))


def _matrices(reference: PictureFormat, output: PictureFormat) -> tuple[str, str]:
    """An untagged side takes the other's; with neither tagged, the reference's size decides."""
    common = reference.matrix or output.matrix or default_matrix(reference.width, reference.height)
    return common, output.matrix or common


class Side:
    """One input's items as whole pictures."""

    def __init__(self, fetch: Callable[[Fingerprint], Picture | None]) -> None:
        self._fetch = fetch
        self._deinterlacer = Deinterlacer()

    def render(self, pick: Pick) -> tuple[Picture, Planes] | None:
        fetch, first_field = self._fetch, pick.scan.first_field
        if pick.field is None or first_field is None:
            picture = fetch(pick.frame)
            return (picture, picture.planes) if picture else None
        before, own, after = (fetch(frame) for frame in (pick.neighbours[0], pick.frame, pick.neighbours[1]))
        if own is None:
            return None
        frames = (before or own).planes, own.planes, (after or own).planes
        if pick.scan.film:
            return own, field_matched(
                own.planes, pick.field, [own.planes, frames[0 if pick.field == first_field else 2]]
            )
        return own, self._deinterlacer.picture(pick.frame.index, frames, first_field, pick.field)
