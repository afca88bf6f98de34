"""Faults that the scores barely see, and messages that must not mislead."""

import json

import pytest

from streamqa.errors import StreamqaError
from tests.pipeline.outcome import pair
from tests.support.footage import RENUMBER, encode, ffmpeg, run_streamqa

INTERLACED = ("-r", 25, "-flags", "+ilme+ildct")


@pytest.fixture(scope="module")
def interlaced(tmp_path_factory, bikes):
    filters = "setpts=N/50/TB,tinterlace=interleave_top,setfield=tff"
    return encode(bikes, tmp_path_factory.mktemp("fields") / "ref.mp4", filters, *INTERLACED, crf=10)


@pytest.mark.parametrize(
    ("filters", "detail"), [("hue=s=0", "lost"), ("swapuv", "swapped"), ("hue=h=90", "hue is turned by about 90°")]
)
def test_wrong_colour_is_an_event(tmp_path, bunny, filters, detail):
    outcome = pair(
        bunny, encode(bunny, tmp_path / "out.mp4", f"{filters}:enable='between(n,10,39)'".replace("uv:", "uv="))
    )
    assert outcome.found("colour") == [("colour", 10, 30)]
    assert detail in outcome.events[-1].detail


@pytest.mark.parametrize("filters", ["hue=s=0", "swapuv"])
def test_wrong_colour_is_seen_in_muted_footage(tmp_path, bikes, filters):
    events = pair(bikes, encode(bikes, tmp_path / "out.mp4", filters)).found("colour")
    assert len(events) == 1 and events[0][2] > 200


@pytest.mark.parametrize(("filters", "crf"), [("null", 46), ("eq=saturation=0.7", 30), ("colormatrix=bt709:bt601", 23)])
def test_coding_noise_and_a_mild_grade_are_not_wrong_colour(tmp_path, bikes, filters, crf):
    assert pair(bikes, encode(bikes, tmp_path / "out.mp4", filters, crf=crf)).found("colour") == []


def test_deinterlacing_with_the_wrong_parity_is_judder(tmp_path, interlaced):
    right, wrong = (
        pair(interlaced, encode(interlaced, tmp_path / f"{parity}.mp4", f"yadif=1:{parity}")) for parity in (0, 1)
    )
    assert right.events == []
    assert [event.kind for event in wrong.events] == ["judder"]
    assert wrong.events[0].frames > 200
    assert "field order" not in wrong.warnings + right.warnings


def test_two_frames_that_change_places_are_judder(tmp_path, bikes):
    outcome = pair(
        bikes,
        encode(
            bikes, tmp_path / "out.mp4", f"shuffleframes={'|'.join(map(str, [*range(90), 91, 90, *range(92, 125)]))}"
        ),
    )
    assert outcome.ref_frames[88:94] == [88, 89, 91, 90, 92, 93]
    assert outcome.found("judder") == [("judder", 90, 2), ("judder", 215, 2)]
    assert outcome.time_events == []


def test_combed_pictures_that_are_flagged_progressive_get_a_warning(tmp_path, interlaced):
    assert (
        "combed, but flagged progressive"
        in pair(interlaced, encode(interlaced, tmp_path / "out.mp4", "setfield=prog")).warnings
    )
    assert pair(interlaced, encode(interlaced, tmp_path / "kept.mp4", "null", *INTERLACED)).warnings == ""


@pytest.mark.parametrize(
    ("filters", "coverage"),
    [
        ("trim=end_frame=50", 0.2),
        (f"trim=start_frame=50,{RENUMBER}", 0.8),
        (f"select='not(eq(n,90))',{RENUMBER}", 0.996),
        ("split[a][b];[a][b]freezeframes=91:115:90", 0.9),
        ("fps=15", 1),
        ("fps=60", 1),
    ],
)
def test_coverage_is_the_share_of_the_reference_that_is_shown(tmp_path, bikes, filters, coverage):
    assert pair(bikes, encode(bikes, tmp_path / "out.mp4", filters)).status.coverage == pytest.approx(coverage)


def test_gates_catch_a_short_and_colourless_delivery(tmp_path, bikes):
    ffmpeg("-i", bikes, "-c", "copy", tmp_path / "ref.ts")  # which declares no length
    output = encode(bikes, tmp_path / "out.mp4", "trim=end_frame=50,hue=s=0")
    gates = ("--fail-under", "coverage=0.99", "--fail-on", "all", "--display", "none")
    done = run_streamqa("watch", tmp_path / "ref.ts", output, *gates, "--json", tmp_path / "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    assert done.returncode == 1
    assert [gate["detail"] for gate in report["gates"]] == ["coverage 0.2 is under 0.99", "1 colour event"]
    assert report["outputs"][0]["coverage"] == 0.2
    assert all(frame["certain"] is True for frame in report["outputs"][0]["frames"])


def test_a_lost_rotation_tag_is_named(tmp_path, bikes):
    ffmpeg("-display_rotation", 90, "-i", bikes, "-c", "copy", tmp_path / "ref.mp4")
    with pytest.raises(StreamqaError, match=r"rotated 90°.*the reference has a rotation tag") as refusal:
        pair(tmp_path / "ref.mp4", bikes)
    assert "--max-delay" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("late.mkv", ("-an", "-output_ts_offset", 10)),
        ("long.mkv", ()),
        ("both.mkv", ("-output_ts_offset", 10)),
        ("long.flv", ("-c:a", "aac")),
    ],
)
def test_a_whole_file_is_not_called_cut_off(tmp_path, bunny, name, options):
    whole, half = tmp_path / name, tmp_path / f"half-{name}"
    ffmpeg("-i", bunny, "-f", "lavfi", "-i", "sine=d=6", "-c:v", "copy", *options, whole)
    assert pair(bunny, whole, sound=False).warnings == ""
    half.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    assert "cut off" in pair(bunny, half, sound=False).warnings


def test_frames_that_a_variable_rate_leaves_out_are_all_counted(tmp_path, bikes):
    output = encode(bikes, tmp_path / "out.mp4", "select='lt(mod(n*n,11),4)+eq(n,249)'", "-fps_mode", "vfr")
    outcome = pair(bikes, output)
    assert f"leave out {250 - len(outcome.ref_frames)} reference frames" in outcome.warnings
