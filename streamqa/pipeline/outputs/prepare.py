"""Makes two pictures comparable, and notes each thing that it does to them."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from streamqa.align.decision import Decision
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.space.region import Rect, Region, find_region
from streamqa.align.space.view import View
from streamqa.align.time.timeline import Pick
from streamqa.media.fields import Deinterlacer, field_matched
from streamqa.media.picture import PictureFormat, cropped, default_matrix
from streamqa.media.scale import scaled
from streamqa.metrics.features import Features
from streamqa.metrics.planes import Matrix, Planes
from streamqa.pipeline.inputs.feed import Subscription
from streamqa.pipeline.inputs.fingerprinter import Picture, brightness
from streamqa.pipeline.notes import Notes
from streamqa.pipeline.outputs.adjustments import Setup, describe
from streamqa.pipeline.results import Pair

_SOONEST_CHECK_FRAMES = 4
_LATEST_CHECK_FRAMES = 100


class Preparer:
    def __init__(self, reference: Subscription, output: Subscription, downsample: int | None, notes: Notes) -> None:
        self._sides = Side(reference.picture), Side(output.picture)
        self._downsample, self._notes = downsample, notes
        self._placement = _Placement()
        self._setup: Setup | None = None
        self.finds_region = True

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
        clean = matched and self.finds_region and not any(pick.frame.damaged for pick in picks)
        region = self._placement.region(reference[1], output[1], decision.view, decision.error if clean else None)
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


class _Placement:
    """The common area. It is measured on the first pair, and again whenever it may have moved."""

    def __init__(self) -> None:
        self._key: tuple | None = None
        self._region: Region | None = None
        self._usual_error = 0.0
        self._since_check = 0
        self._interval = 0  # frames between checks; 0 where none is planned

    def region(self, reference: Planes, output: Planes, view: View, error: float | None) -> Region:
        """`error` is None for a pair that nothing can be learnt from."""
        sizes = (reference.width, reference.height), (output.width, output.height)
        if (sizes, view) != self._key or self._region is None:
            self._key, self._region = (sizes, view), Region.of(view, *sizes)
            self._since_check, self._interval = _SOONEST_CHECK_FRAMES, 1
        if error is None:
            return self._region
        self._since_check += 1
        jumped = error > 2 * self._usual_error + 0.3 and self._since_check > _SOONEST_CHECK_FRAMES
        self._usual_error += (error - self._usual_error) * (1 if jumped else 0.1)
        if jumped or 0 < self._interval <= self._since_check:
            (first, peak), (second, _) = brightness(reference), brightness(output)
            found = find_region(first, second, peak, view, self._region)
            is_whole = found is not None and (found.reference, found.output) == ((0, 0, *sizes[0]), (0, 0, *sizes[1]))
            if found is None:
                self._interval = _SOONEST_CHECK_FRAMES
            elif found != self._region:
                self._interval = 1
            else:  # seldom once it stands: a shift of one pixel hardly shows in the thumbnails
                self._interval = _LATEST_CHECK_FRAMES if is_whole else min(2 * self._interval, _LATEST_CHECK_FRAMES)
            self._region, self._since_check = found or self._region, 0
        return self._region
