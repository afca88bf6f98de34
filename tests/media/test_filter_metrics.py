import gc
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import psutil
import pytest

from streamqa.errors import StreamqaError
from streamqa.media.filter_metrics import filter_metrics, filter_problem, filter_scorer, neighbours_needed, score_still
from streamqa.media.filter_scorer import Excerpt
from streamqa.media.picture import picture_format_of, planes_of
from streamqa.media.source import parse_source
from streamqa.metrics.planes import Planes
from streamqa.metrics.registry import METRICS
from tests.support.ffmpeg_scores import ffmpeg_scores
from tests.support.footage import CARPHONE, encode

FRAMES = 24


def pictures(path):
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
    return [planes_of(frame, picture_format_of(frame, parse_source(path), "h264", Fraction(1))) for frame in frames]


def make_pair(folder, reference_format="yuv420p", output_format="yuv420p", size="176:144", frames=FRAMES, rate=25):
    def filters(pixel_format):
        return f"trim=end_frame={frames},setpts=N/{rate}/TB,scale={size},setsar=1,format={pixel_format}"

    reference = encode(CARPHONE, folder / "reference.mp4", filters(reference_format), "-r", rate, crf=10)
    output = encode(reference, folder / "output.mp4", filters(output_format), crf=30)
    return reference, output


def scores_of(metric, references, outputs, chosen=None, rate=25, chunk_frames=25, whole_size=(1920, 1080), **options):
    """By default the pictures are a part of a 1080p one, so that vmaf_v1 does not scale them."""
    scorer, scores = filter_scorer(metric, chunk_frames, **options), []
    before, after = neighbours_needed([metric], rate)
    for at in range(len(references)) if chosen is None else chosen:
        around = tuple(references[max(at - before, 0) : at]), tuple(references[at + 1 : at + 1 + after])
        scores += scorer.push(Excerpt(references[at], outputs[at], outputs[at], *around, at, rate, 1.0, whole_size))
    return scores + scorer.flush()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return make_pair(tmp_path_factory.mktemp("filters"), size="352:288")


@pytest.fixture(scope="module")
def clip(files):
    return [pictures(path) for path in files]


@pytest.mark.parametrize("metric", filter_metrics(METRICS))
def test_this_pyav_has_every_filter(metric):
    assert filter_problem(metric) is None


def test_a_pyav_without_libvmaf_is_named(monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", set())
    assert "without libvmaf" in filter_problem.__wrapped__("vmaf")


@pytest.mark.parametrize(
    ("metric", "rate", "display", "model"),
    [
        ("vmaf", 25, "auto", None),
        ("vmaf_neg", 25, "auto", None),
        ("vmaf_4k", 25, "auto", None),
        ("cambi", 25, "auto", None),
        ("xpsnr", 25, "auto", None),
        ("xpsnr", 50, "auto", None),
        ("vmaf_v1", 25, "tv", "vmaf_v1.0.16_3d0h"),
        ("vmaf_v1", 25, "phone", "vmaf_v1.0.16_5d0h"),
        ("vmaf_v1", 25, "4k", "vmaf_v1.0.16_1d5h_2160"),
        ("vmaf_v1", 50, "tv", "vmaf_v1.0.16_hfr_3d0h"),
    ],
)
def test_a_frame_scores_as_in_ffmpeg_whichever_others_are_scored(tmp_path, files, metric, rate, display, model):
    files = files if rate == 25 else make_pair(tmp_path, size="352:288", rate=rate)
    expected, clip = np.array(ffmpeg_scores(metric, *files, model=model)), [pictures(path) for path in files]
    assert expected.std() > 0.02
    shown = {"rate": rate, "display": display, "whole_size": (3840, 2160) if display == "4k" else (1920, 1080)}
    irregular = [0, 2, 5, 6, 10, 19, 8, 8, FRAMES - 2, FRAMES - 1]
    for chosen, options in [
        (list(range(FRAMES)), {"chunk_frames": 7, "threads": 2}),
        (irregular, {}),
        (irregular, {"sparse": True, "chunk_frames": 4}),
    ]:
        assert scores_of(metric, *clip, chosen, **shown, **options) == pytest.approx(expected[chosen], abs=0.01)


@pytest.mark.parametrize(
    "formats",
    [("yuv420p10le", "yuv420p10le"), ("yuv420p", "yuv420p10le"), ("yuv444p", "yuv444p", "175:143"), ("yuvj420p",) * 2],
)
@pytest.mark.parametrize("metric", ["vmaf", "xpsnr"])
def test_other_formats_agree_with_ffmpeg(tmp_path, metric, formats):
    # At this width FFmpeg does not pad the rows, which its xpsnr gets wrong.
    reference, output = make_pair(tmp_path, *(*formats, "192:144")[:3], frames=6)
    expected = ffmpeg_scores(metric, reference, output, f"format={formats[1]}")
    assert scores_of(metric, pictures(reference), pictures(output)) == pytest.approx(expected, abs=0.01)


def test_xpsnr_of_deep_pictures_does_not_depend_on_the_padding_of_their_rows(clip):
    def cut(side, bits):
        dtype = np.uint8 if bits == 8 else np.uint16
        return [Planes((p.planes[0][:, :346].astype(dtype) << bits - 8,), "grey", bits, False) for p in side[:3]]

    shallow, deep = (scores_of("xpsnr", *(cut(side, bits) for side in clip)) for bits in (8, 10))
    assert deep == pytest.approx(shallow, abs=0.05)


def test_scores_are_at_most_one_chunk_late(clip):
    scorer, known = filter_scorer("vmaf", chunk_frames=6), 0
    for at, (reference, output) in enumerate(zip(*clip, strict=True)):
        known += len(scorer.push(Excerpt(reference, output, output, position=at)))
        assert at + 1 - known < 6


def test_flushing_at_any_time_changes_no_score(clip):
    references, scorer, scores = clip[0][:6], filter_scorer("vmaf", chunk_frames=9), []
    for at, (reference, output) in enumerate(zip(references, clip[1], strict=False)):
        around = tuple(references[:at]), tuple(references[at + 1 :])
        scores += scorer.push(Excerpt(reference, output, output, *around, at))
        scores += scorer.flush() + scorer.flush() if at in (0, 3, 4) else []
    assert scores + scorer.flush() == scores_of("vmaf", references, clip[1])


def test_a_change_of_size_starts_a_new_chunk(clip):
    small = [[replace(p, planes=(p.planes[0][:80, :96],), model="grey") for p in side] for side in clip]
    pairs = [(clip[0][0], clip[1][0]), (small[0][1], small[1][1])]
    scorer = filter_scorer("vmaf", chunk_frames=9)
    scores = [score for at, (a, b) in enumerate(pairs) for score in scorer.push(Excerpt(a, b, b, position=at))]
    assert scores + scorer.flush() == [score_still("vmaf", *pair) for pair in pairs]


@pytest.mark.parametrize("bits", [8, 9, 12, 14, 16])
def test_rgb_of_any_depth_scores_as_its_luma_does(clip, bits):
    def as_rgb(picture):
        level = np.clip((picture.planes[0] - 16.0) / 219, 0, 1) * (2**bits - 1)
        return Planes((level.astype(np.float32),) * 3, "rgb", bits, full_range=True)

    def clipped(picture):
        return replace(picture, planes=(picture.planes[0].clip(16, 235),), model="grey")

    sides = clip[0][:3], clip[1][:3]
    expected = scores_of("vmaf", *(list(map(clipped, side)) for side in sides))
    assert scores_of("vmaf", *(list(map(as_rgb, side)) for side in sides)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("metric", filter_metrics(METRICS))
def test_flat_pictures_get_finite_scores(metric):
    side = METRICS[metric].smallest
    black, grey = (Planes((np.full((side, side), level, np.uint8),), "grey", 8, False) for level in (16, 128))
    assert all(0 <= score <= 100 for score in scores_of(metric, [black, black, grey], [black, grey, black]))


def test_a_tiny_picture_is_refused():
    tiny = Planes((np.zeros((16, 16), np.uint8),), "grey", 8, False)
    with pytest.raises(StreamqaError, match="needs 64x64"):
        score_still("vmaf", tiny, tiny)


def test_a_scorer_that_is_abandoned_does_not_write_to_a_file_opened_later(clip, tmp_path):
    (path := tmp_path / "kept").write_text("kept")
    gc.collect()
    gc.disable()
    try:
        filter_scorer("vmaf", chunk_frames=9).push(Excerpt(clip[0][0], clip[1][0], clip[1][0]))
        with path.open() as opened:
            gc.collect()
            assert opened.read() == "kept"
    finally:
        gc.enable()


def test_chunks_leave_no_memory_or_descriptor_behind_and_need_no_collection(clip, monkeypatch):
    monkeypatch.setattr(gc, "collect", lambda: pytest.fail("a graph outlived its chunk"))
    process = psutil.Process()

    def use_after(pairs):
        for index in range(pairs):
            score_still("vmaf", clip[0][index % FRAMES], clip[1][index % FRAMES])
        return process.memory_info().rss, process.num_fds()

    before, after = use_after(20), use_after(100)
    assert after[1] <= before[1]
    assert after[0] - before[0] < 4 * 2**20
