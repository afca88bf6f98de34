import csv
import gc
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import psutil
import pytest

from streamqa.errors import StreamqaError
from streamqa.media.picture import picture_format_of, planes_of
from streamqa.media.source import parse_source
from streamqa.media.vmaf import VmafScorer, vmaf_problem
from streamqa.metrics.planes import Planes
from tests.support.footage import CARPHONE, encode, ffmpeg

FRAMES = 40


def pictures(path):
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
    return [planes_of(frame, picture_format_of(frame, parse_source(path), "h264", Fraction(1))) for frame in frames]


def make_pair(folder, reference_format="yuv420p", output_format="yuv420p", size="176:144"):
    def filters(pixel_format):
        return f"trim=end_frame={FRAMES},scale={size},format={pixel_format}"

    reference = encode(CARPHONE, folder / "reference.mp4", filters(reference_format), crf=10)
    output = encode(reference, folder / "output.mp4", filters(output_format), crf=30)
    return reference, output


def ffmpeg_scores(reference, output):
    log = output.with_suffix(".csv")
    ffmpeg("-i", output, "-i", reference, "-lavfi", f"libvmaf=log_fmt=csv:log_path={log}", "-f", "null", "-")
    return [float(row["vmaf"]) for row in csv.DictReader(log.read_text().splitlines())]


def scores_of(references, outputs, **options):
    scorer = VmafScorer(**options)
    return [score for pair in zip(references, outputs, strict=True) for score in scorer.push(*pair)] + scorer.flush()


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    reference, output = make_pair(tmp_path_factory.mktemp("vmaf"))
    return pictures(reference), pictures(output), ffmpeg_scores(reference, output)


def test_this_pyav_has_libvmaf():
    assert vmaf_problem() is None


def test_a_pyav_without_libvmaf_is_named(monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", set())
    assert "without libvmaf" in vmaf_problem.__wrapped__()


@pytest.mark.parametrize("options", [{}, {"chunk_frames": 1}, {"chunk_frames": 13, "threads": 2}])
def test_every_frame_agrees_with_ffmpeg_however_it_is_chunked(clip, options):
    references, outputs, expected = clip
    assert scores_of(references, outputs, **options) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "formats",
    [("yuv420p10le", "yuv420p10le"), ("yuv420p", "yuv420p10le"), ("yuv444p", "yuv444p", "175:143"), ("yuvj420p",) * 2],
)
def test_other_formats_agree_with_ffmpeg(tmp_path, formats):
    reference, output = make_pair(tmp_path, *formats)
    expected = ffmpeg_scores(reference, output)
    assert scores_of(pictures(reference), pictures(output)) == pytest.approx(expected, abs=0.01)


def test_scores_are_at_most_one_chunk_late_and_settling_changes_none(clip):
    references, outputs, expected = clip
    scorer, scores = VmafScorer(chunk_frames=6), []
    for count, pair in enumerate(zip(references, outputs, strict=True), 1):
        scores += scorer.push(*pair)
        assert count - len(scores) <= 6
        if count in (1, 9, 10, FRAMES):
            scores += scorer.settle() + scorer.settle()
            assert len(scores) == count - 1
    assert scores + scorer.flush() == pytest.approx(expected, abs=0.01)
    assert scorer.flush() == []


@pytest.mark.parametrize("every", [2, 3, 7])
def test_skipped_frames_leave_the_others_scores_unchanged(clip, every):
    references, outputs, expected = clip
    scorer, scores = VmafScorer(chunk_frames=4), []
    for index, (reference, output) in enumerate(zip(references, outputs, strict=True)):
        scores += scorer.push(reference, output) if index % every == 1 else scorer.skip(reference)
    assert scores + scorer.flush() == pytest.approx(expected[1::every], abs=0.01)


def test_a_change_of_size_starts_a_new_sequence(clip):
    references, outputs = clip[0][:6], clip[1][:6]
    small = [
        [replace(p, planes=(p.planes[0][:80, :96],), model="grey") for p in side] for side in (references, outputs)
    ]
    apart = scores_of(references, outputs) + scores_of(*small)
    assert scores_of(references + small[0], outputs + small[1]) == apart


@pytest.mark.parametrize("bits", [8, 9, 12, 14, 16])
def test_rgb_of_any_depth_scores_as_its_luma_does(clip, bits):
    def as_rgb(picture):
        level = np.clip((picture.planes[0] - 16.0) / 219, 0, 1) * (2**bits - 1)
        return Planes((level.astype(np.float32),) * 3, "rgb", bits, full_range=True)

    def clipped(picture):
        return replace(picture, planes=(picture.planes[0].clip(16, 235),), model="grey")

    sides = clip[0][:3], clip[1][:3]
    expected = scores_of(*(map(clipped, side) for side in sides))
    assert scores_of(*(map(as_rgb, side) for side in sides)) == pytest.approx(expected, abs=0.05)


def test_flat_pictures_get_finite_scores():
    black, grey = (Planes((np.full((64, 64), level, np.uint8),), "grey", 8, False) for level in (16, 128))
    assert all(0 <= score <= 100 for score in scores_of([black, black, grey], [black, grey, black]))


def test_a_tiny_picture_is_refused():
    tiny = Planes((np.zeros((16, 16), np.uint8),), "grey", 8, False)
    with pytest.raises(StreamqaError, match="needs 64x64"):
        VmafScorer().push(tiny, tiny)


def test_chunks_leave_no_memory_or_descriptor_behind_and_need_no_collection(clip, monkeypatch):
    monkeypatch.setattr(gc, "collect", lambda: pytest.fail("a graph outlived its chunk"))
    scorer, process = VmafScorer(chunk_frames=1), psutil.Process()

    def use_after(pairs):
        for index in range(pairs):
            scorer.push(clip[0][index % FRAMES], clip[1][index % FRAMES])
        return process.memory_info().rss, process.num_fds()

    before, after = use_after(20), use_after(100)
    assert after[1] <= before[1]
    assert after[0] - before[0] < 4 * 2**20
