"""Finished ladders, breaks and missing segments, as `watch` and `batch` report them."""

import json

import pytest

import streamqa
from tests.batch.library import summary_of
from tests.support.adverts import date_range, periods_with_adverts, segments, with_adverts
from tests.support.footage import run_streamqa
from tests.support.origins import Origin, master, playlist
from tests.support.packaging import mpd

QUICK = ("-m", "psnr", "--display", "none")


def finished(listed):
    return playlist(*(entry for segment in listed for entry in segment))


@pytest.fixture
def cdn(station):
    script = {"master": master(("low", "128x72", 1), ("top", "160x90", 2))}
    with Origin(station, script | {rung: finished(segments(rung, 3)) for rung in ("top", "low")}) as origin:
        yield origin


def watch(cdn, manifest, **options):
    cdn.script["output"] = manifest
    report = streamqa.watch(
        cdn.folder / "reference.mp4", f"{cdn.url}/output", metrics="psnr", display="none", **options
    )
    return report, report.outputs[0]


def events(output):
    return [(event.kind, event.frame, event.frames) for event in output.events]


def test_each_rung_is_an_output_and_is_fetched_once(cdn):
    done = run_streamqa(
        "watch", cdn.folder / "reference.mp4", f"cdn={cdn.url}/master#variant=all", *QUICK, "--json", "-"
    )
    top, low = json.loads(done.stdout)["outputs"]
    assert (top["name"], low["name"], len(top["frames"]), len(low["frames"])) == ("cdn/90p", "cdn/72p", 30, 30)
    assert list(cdn.counts(r"\.ts").values()) == [1] * 6


def test_each_rung_is_a_pair_of_a_batch(cdn, tmp_path):
    (tmp_path / "pairs.csv").write_text(
        f"name,reference,output\nfilm,{cdn.folder}/reference.mp4,{cdn.url}/master#variant=all\n"
    )
    done = run_streamqa("batch", tmp_path / "pairs.csv", "--out-dir", tmp_path / "out", *QUICK, "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert list(summary_of(tmp_path / "out")) == ["film_90p", "film_72p"]


@pytest.mark.parametrize(
    "manifest",
    [
        finished(with_adverts(3, 2, "#EXT-X-CUE-OUT:2", end=8)),
        finished(with_adverts(3, 2, date_range(3, 2), end=8)),
        mpd(*periods_with_adverts(3, 2, end=8)),
    ],
    ids=["cue", "range", "period"],
)
def test_adverts_in_the_place_of_the_programme(cdn, manifest):
    report, output = watch(cdn, manifest, fail_on="all")
    assert events(output) == [("break", 30, 20)] and report.passed
    assert [frame.ref_frame for frame in output.frames if frame.scores] == [*range(30), *range(50, 80)]


@pytest.mark.parametrize("start", [0, 3, 6], ids=["before", "within", "after"])
def test_adverts_that_are_put_into_a_film(cdn, start):
    listed, cut = segments(end=6), "#EXT-X-DISCONTINUITY"
    listed[start:start] = [["#EXT-X-CUE-OUT", cut], *segments("advert", 10), ["#EXT-X-CUE-IN", cut]]
    _, output = watch(cdn, finished(listed))
    assert events(output) == [("break", 10 * start, 100)]
    assert [frame.ref_frame for frame in output.frames if frame.scores] == list(range(60))


def test_a_break_whose_pictures_the_reference_holds_is_scored(cdn):
    listed = segments(end=4)
    listed[1].insert(0, "#EXT-X-CUE-OUT:2")
    _, output = watch(cdn, finished(listed))
    assert events(output) == [] and all(frame.scores for frame in output.frames)


@pytest.mark.parametrize(
    ("seconds", "tags", "expected"),
    [
        (2, [], [("foreign", 30, 20)]),
        (11, ["#EXT-X-CUE-OUT:2"], [("break", 30, 110)]),
        (13, ["#EXT-X-CUE-OUT:2"], [("break", 30, 20), ("foreign", 50, 110)]),
    ],
)
def test_adverts_beyond_what_was_signalled(cdn, seconds, tags, expected):
    _, output = watch(cdn, finished(with_adverts(3, seconds, *tags, end=seconds + 6)))
    assert [event for event in events(output) if event[0] != "format_change"] == expected


def test_a_missing_segment_is_a_drop_that_names_its_status(cdn, no_waits):
    listed = segments(end=5)
    listed[2] = ["gone.ts"]
    _, output = watch(cdn, finished(listed))
    assert events(output) == [("drop", 20, 10)] and "HTTP 404" in output.events[0].detail
