"""Whatever the chain did in time, each frame is paired with its source and each fault is one event."""

import random

import pytest

from streamqa.errors import StreamqaError
from tests.pipeline.outcome import measure, measure_all, pair
from tests.support.footage import BIKES, BUNNY, CARPHONE, CARPHONE_STARVED, RENUMBER, encode, ffmpeg

AS_TIMED = ("-fps_mode", "passthrough")
both_qualities = pytest.mark.parametrize("crf", [23, 30])


def cut(first, end=9999):
    return f"trim=start_frame={first}:end_frame={end},{RENUMBER}"


def spliced(reference, target, at, resume, crf):
    """50 frames of other footage at frame `at`, after which the reference goes on from `resume`."""
    graph = (
        f"[0]split[a][b];[a]{cut(0, at)}[head];[b]{cut(resume)}[tail];[1]{cut(0, 50)},scale=384:164,setsar=1[other];"
        f"[head][other][tail]concat=3,{RENUMBER}"
    )
    ffmpeg(
        "-i",
        reference,
        "-i",
        BUNNY,
        "-an",
        "-filter_complex",
        graph,
        "-r",
        25,
        "-crf",
        crf,
        "-preset",
        "veryfast",
        target,
    )
    return target


@pytest.mark.parametrize("container", ["mkv", "ts"])
def test_a_remux_whose_timestamps_round_differently_is_identical(tmp_path, container):
    reference = encode(CARPHONE, tmp_path / "film.mp4", "settb=1001/24000,setpts=N,fps=24000/1001")
    ffmpeg("-i", reference, "-c", "copy", tmp_path / f"remux.{container}")
    outcome = measure(reference, tmp_path / f"remux.{container}")
    outcome.assert_frame_for_frame(120)
    assert outcome.mean() == 1
    assert outcome.warnings == outcome.adjustments == ""


@both_qualities
@pytest.mark.parametrize("first", [3, 140])
def test_an_output_that_starts_late(tmp_path, bikes, first, crf):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", cut(first), crf=crf))
    outcome.assert_frame_for_frame(250 - first, first)
    assert f"frames {first} to 249" in outcome.warnings


def test_a_delay_of_twenty_seconds_is_found_both_ways_but_not_past_the_limit(tmp_path, bikes):
    programme = encode(
        bikes, tmp_path / "long.mp4", "split=3[a][b][c];[b]hflip[d];[c]vflip[e];[a][d][e]concat=3,scale=192:82"
    )
    late = encode(programme, tmp_path / "late.mp4", cut(500, 600))
    pair(programme, late).assert_frame_for_frame(100, first=500)
    early = pair(late, programme)
    assert early.ref_frames == [None] * 500 + list(range(100)) + [None] * 150
    assert early.time_events == []
    assert "has 500 frames before" in early.warnings and "has 150 frames after" in early.warnings
    with pytest.raises(StreamqaError, match="no picture in common"):
        pair(programme, late, max_delay=5)


@pytest.mark.parametrize(("frames", "crf"), [(1, 23), (1, 30), (10, 30), (90, 23)])
def test_a_drop(tmp_path, bikes, frames, crf):
    filters = f"select='not(between(n,60,{59 + frames}))',{RENUMBER}"
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", filters, crf=crf))
    assert outcome.ref_frames == [*range(60), *range(60 + frames, 250)]
    assert outcome.time_events == [("drop", 60, frames)]
    assert all(outcome.scores)


@pytest.mark.parametrize(
    ("frames", "kind", "crf"), [(1, "repeat", 23), (1, "repeat", 30), (25, "freeze", 23), (100, "freeze", 30)]
)
def test_a_picture_held_while_the_programme_waits(tmp_path, bikes, frames, kind, crf):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", f"loop={frames}:1:61,{RENUMBER}", crf=crf))
    held = outcome.ref_frames[outcome.statuses.index("repeated")]
    assert outcome.ref_frames == [*range(held + 1), *[held] * frames, *range(held + 1, 250)]
    assert outcome.time_events == [(kind, held + 1, frames)]
    assert [bool(scores) for scores in outcome.scores] == [status == "matched" for status in outcome.statuses]


@both_qualities
def test_a_picture_held_while_the_programme_runs_on(tmp_path, bikes, crf):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", "split[a][b];[a][b]freezeframes=91:115:90", crf=crf))
    assert outcome.ref_frames == [*range(91), *[90] * 25, *range(116, 250)]
    assert outcome.time_events == [("freeze", 91, 25)]


@both_qualities
def test_black(tmp_path, bikes, crf):
    filters = "drawbox=c=black:t=fill:enable='between(n,50,74)'"
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", filters, crf=crf))
    assert outcome.ref_frames == [*range(50), *[None] * 25, *range(75, 250)]
    assert outcome.time_events == [("black", 50, 25)]


@both_qualities
@pytest.mark.parametrize("resume", [80, 130], ids=["inserted", "replacing"])
def test_other_footage(tmp_path, bikes, resume, crf):
    outcome = pair(bikes, spliced(bikes, tmp_path / "out.mp4", 80, resume, crf))
    assert outcome.ref_frames == [*range(80), *[None] * 50, *range(resume, 250)]
    assert outcome.time_events == [("foreign", 80, 50)]


def test_other_footage_of_the_same_scene(tmp_path):
    reference = encode(BUNNY, tmp_path / "ref.mp4", f"{cut(0, 70)},scale=384:216", crf=12)
    graph = (
        f"scale=384:216,split=3[a][b][c];[a]{cut(0, 30)}[d];[b]{cut(100, 130)}[e];[c]{cut(30, 70)}[f];[d][e][f]concat=3"
    )
    outcome = pair(reference, encode(BUNNY, tmp_path / "out.mp4", graph))
    assert outcome.ref_frames == [*range(30), *[None] * 30, *range(30, 70)]
    assert outcome.time_events == [("foreign", 30, 30)]


@pytest.mark.parametrize(
    ("rate", "filters", "options"),
    [
        (25, "fps=15", ()),
        (50, "fps=25", ()),
        (25, "fps=50", ()),
        (24, "fps=30000/1001", ()),
        (30, "setpts=PTS+13/TB,fps=30000/1001,setpts=PTS-STARTPTS", ()),  # so that its one skip falls in the clip
        (30, "null", ("-r", 25)),
        (25, "select='lt(mod(n*n,7),3)'", ("-fps_mode", "vfr")),
        (24, "settb=1/25,setpts=N,fps=25", ()),
    ],
)
def test_rate_conversion_pairs_true_sources_and_is_no_event(tmp_path, bikes, rate, filters, options):
    reference = encode(bikes, tmp_path / "ref.mp4", f"settb=1/{rate},setpts=N,fps={rate}", crf=12)
    # The same conversion, lossless, tells by checksum which source each frame has.
    lossless = encode(reference, tmp_path / "lossless.mp4", filters, *options, crf=0)
    numbers = {checksum: number for number, checksum in enumerate(checksums(reference, tmp_path))}
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", filters, *options, crf=30))
    assert outcome.ref_frames == [numbers[checksum] for checksum in checksums(lossless, tmp_path)]
    assert outcome.time_events == []


def checksums(video, folder):
    ffmpeg("-i", video, *AS_TIMED, "-f", "framemd5", folder / "sums.txt")
    return [line.split()[-1] for line in (folder / "sums.txt").read_text().splitlines() if not line.startswith("#")]


def test_a_drop_is_still_seen_through_a_rate_conversion(tmp_path, bikes):
    filters = "fps=15,select='not(between(n,40,45))',setpts=N/15/TB"
    assert pair(bikes, encode(bikes, tmp_path / "out.mp4", filters)).time_events == [("drop", 40, 10)]


def test_faults_at_the_very_start_and_end(tmp_path, bikes):
    filters = f"split[a][b];[a][b]freezeframes=220:249:219,select='not(eq(n,1))',{RENUMBER}"
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", filters))
    assert outcome.time_events == [("drop", 1, 1), ("freeze", 219, 30)]
    assert outcome.warnings == ""


@pytest.mark.parametrize(("frames", "crf"), [(1, 23), (3, 30), (40, 30)])
def test_copies_of_the_first_picture_are_padding_and_not_foreign(tmp_path, bikes, frames, crf):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", f"tpad=start={frames}:start_mode=clone", crf=crf))
    assert outcome.ref_frames == [*[0] * frames, *range(250)]
    assert outcome.statuses == ["matched", *["repeated"] * frames, *["matched"] * 249]
    assert outcome.time_events == []
    assert f"holds the first picture for {frames} more frame" in outcome.warnings


@pytest.mark.parametrize(
    ("lead_in", "status"), [("null", "foreign"), ("drawbox=c=black:t=fill:enable='lt(n,1)'", "black")]
)
def test_one_other_frame_before_the_reference_is_not_padding(tmp_path, bikes, lead_in, status):
    outcome = pair(encode(bikes, tmp_path / "ref.mp4", cut(1), crf=12), encode(bikes, tmp_path / "out.mp4", lead_in))
    assert outcome.ref_frames == [None, *range(249)]
    assert outcome.statuses[0] == status
    assert "has 1 frame before the reference begins" in outcome.warnings


@pytest.mark.parametrize(("at", "frames"), [(1, 4.55), (40, 0.55), (40, 1), (40, 5)])
def test_a_gap_in_the_reference_that_a_converter_fills_is_no_event(tmp_path, at, frames):
    gap = f"settb=1/90000,setpts='(N+gte(N,{at})*{frames})*3003'"
    reference = encode(CARPHONE, tmp_path / "ref.ts", gap, *AS_TIMED, "-enc_time_base", "1/90000", crf=12)
    outcome = pair(reference, encode(reference, tmp_path / "out.mp4", "null", "-r", "30000/1001"))
    assert sorted(set(outcome.ref_frames)) == list(range(120))
    assert outcome.time_events == []


def test_a_long_hole_in_the_timestamps_is_a_drop(tmp_path, bikes):
    output = encode(bikes, tmp_path / "out.mp4", "select='not(between(n,60,99))'", "-fps_mode", "vfr")
    assert pair(bikes, output).time_events == [("drop", 60, 40)]


def test_only_the_overlap_is_scored(tmp_path, bikes):
    short = encode(bikes, tmp_path / "short.mp4", cut(0, 100))
    shorter, longer = pair(bikes, short), pair(short, bikes)
    shorter.assert_frame_for_frame(100)
    assert "0.00 s to 4.00 s" in shorter.warnings
    assert longer.ref_frames == [*range(100), *[None] * 150]
    assert longer.time_events == []
    assert "has 150 frames after the reference ends" in longer.warnings


@pytest.mark.parametrize(
    ("name", "options"), [("wrap.ts", ("-output_ts_offset", 95441.5)), ("raw.h264", ()), ("b.avi", ())]
)
def test_timestamps_that_wrap_or_are_missing(tmp_path, bikes, name, options):
    outcome = pair(bikes, encode(bikes, tmp_path / name, "null", *options))
    outcome.assert_frame_for_frame(250)
    assert outcome.times == pytest.approx([frame / 25 for frame in range(250)])


@pytest.mark.parametrize("offset", [0, 7, 500])
def test_two_recordings_joined_run_on(tmp_path, bikes, offset):
    head = encode(bikes, tmp_path / "a.ts", cut(0, 100))
    tail = encode(bikes, tmp_path / "b.ts", cut(100), "-output_ts_offset", offset)
    (tmp_path / "joined.ts").write_bytes(head.read_bytes() + tail.read_bytes())
    for outcome in (pair(bikes, tmp_path / "joined.ts"), pair(tmp_path / "joined.ts", bikes)):
        outcome.assert_frame_for_frame(250)
        assert outcome.events == []
        assert outcome.times == pytest.approx([frame / 25 for frame in range(250)])


def test_a_raw_stream_whose_rate_is_wrong(tmp_path, bikes):
    output = encode(bikes, tmp_path / "out.mp4", "settb=1/60,setpts=N,fps=60")
    pair(bikes, output).assert_frame_for_frame(250)


@pytest.mark.parametrize(
    ("filters", "crf"),
    [
        ("null", 46),
        ("loop=249:1:100,trim=start_frame=100:end_frame=350,setpts=N/25/TB,noise=alls=4:allf=t", 30),
        (
            "split[a][b];[a]trim=end_frame=125,fade=out:90:25[c];[b]trim=start_frame=125,setpts=PTS-STARTPTS,fade=in:10:25[d];[c][d]concat",
            30,
        ),
    ],
    ids=["starved", "still", "fade through black"],
)
def test_no_evidence_is_no_event(tmp_path, bikes, filters, crf):
    reference = encode(bikes, tmp_path / "ref.mp4", filters, crf=12)
    pair(reference, encode(reference, tmp_path / "out.mp4", crf=crf)).assert_frame_for_frame(250)


@pytest.mark.parametrize(("strength", "crf"), [(6, 23), (12, 28), (12, 34), (25, 36)])
def test_grain_that_the_encoder_leaves_out_is_no_freeze(tmp_path, bunny, strength, crf):
    """The programme moves, so the lock is certain, and then rests on a grainy picture."""
    filters = f"scale=256:144,tpad=stop=120:stop_mode=clone,noise=alls={strength}:allf=t"
    reference = encode(bunny, tmp_path / "ref.mp4", filters, crf=8)
    pair(reference, encode(reference, tmp_path / "out.mp4", "null", "-g", 50, crf=crf)).assert_frame_for_frame(180)


def test_a_starved_public_encode():
    pair(CARPHONE, CARPHONE_STARVED).assert_frame_for_frame(120)


def test_bars_follow_their_timestamps_with_a_warning(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "smptebars=320x180:d=3", "-pix_fmt", "yuv420p", "-crf", 10, tmp_path / "bars.mp4")
    outcome = pair(tmp_path / "bars.mp4", encode(tmp_path / "bars.mp4", tmp_path / "out.mp4", crf=30))
    outcome.assert_frame_for_frame(75)
    assert "lock is uncertain" in outcome.warnings


@pytest.mark.parametrize("harm", ["zeroed", "removed"])
@pytest.mark.parametrize("seed", [1, 2])
def test_damaged_frames_stay_matched_and_score_low(tmp_path, bikes, harm, seed):
    whole = encode(bikes, tmp_path / "whole.ts", "null", "-g", 50)
    data = bytearray(whole.read_bytes())
    for start in sorted(random.Random(seed).sample(range(100, len(data) // 188 - 100), 4), reverse=True):
        data[start * 188 : (start + 7) * 188] = bytes(7 * 188 if harm == "zeroed" else 0)
    (tmp_path / "damaged.ts").write_bytes(data)
    clean, damaged = measure_all(bikes, whole, tmp_path / "damaged.ts")
    assert set(damaged.statuses) == {"matched"}
    assert damaged.ref_frames == [round(time * 25) for time in damaged.times]
    assert {event.input for event in damaged.events if event.kind == "decode_error"} == {"1"}
    assert damaged.found("repeat", "freeze", "black", "foreign") == []
    assert min(scores["fsim"] for scores in damaged.scores) < min(scores["fsim"] for scores in clean.scores) - 0.05


def test_unrelated_footage_is_refused_with_a_hint(bikes, bunny):
    with pytest.raises(StreamqaError, match=r"no picture in common.*anywhere in it.*--align index"):
        pair(bikes, bunny)
    assert "do not seem to show the same" in pair(bikes, bunny, align="index").warnings


def test_shared_bars_and_a_black_start_do_not_make_footage_related(tmp_path, bikes, bunny):
    filters = "scale=240:180,pad=320:180:40:0,tpad=start=5"
    with pytest.raises(StreamqaError, match="no picture in common"):
        pair(encode(bikes, tmp_path / "a.mp4", filters), encode(bunny, tmp_path / "b.mp4", filters))


@pytest.mark.parametrize(
    "overlay",
    ["drawbox=300:10:70:40:white:fill", "drawbox=20:115:344:40:black:fill:enable='lt(mod(n,40),25)'"],
    ids=["logo", "subtitles"],
)
def test_an_overlay_is_scored_and_hides_no_drop(tmp_path, bikes, overlay):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", f"{overlay},select='not(eq(n,90))',{RENUMBER}", crf=30))
    assert outcome.ref_frames == [*range(90), *range(91, 250)]
    assert outcome.time_events == [("drop", 90, 1)]
    assert outcome.adjustments == ""


def test_a_permanent_banner_hides_neither_a_long_drop_nor_other_footage(tmp_path, bikes):
    banner = "drawbox=0:130:384:34:white:fill"
    edited = spliced(bikes, tmp_path / "edited.mp4", 80, 130, crf=12)
    outcome = pair(bikes, encode(edited, tmp_path / "out.mp4", f"select='not(between(n,160,199))',{RENUMBER},{banner}"))
    assert outcome.ref_frames == [*range(80), *[None] * 50, *range(130, 160), *range(200, 250)]
    assert outcome.time_events == [("foreign", 80, 50), ("drop", 160, 40)]
    assert outcome.adjustments == ""


@pytest.mark.parametrize("codec", ["libx264", "mpeg2video", "libx265"])
def test_nothing_before_the_first_clean_picture_is_scored(tmp_path, bikes, codec):
    ffmpeg("-i", bikes, "-c:v", codec, "-g", 40, "-b:v", "600k", "-preset", "ultrafast", tmp_path / "whole.ts")
    data = (tmp_path / "whole.ts").read_bytes()
    (tmp_path / "cut.ts").write_bytes(data[len(data) // 188 // 5 * 188 :])
    outcome = measure(bikes, tmp_path / "cut.ts")
    outcome.assert_frame_for_frame(250 - outcome.ref_frames[0], outcome.ref_frames[0])
    assert outcome.events == []
    assert min(scores["fsim"] for scores in outcome.scores) > 0.85


@pytest.mark.parametrize("harm", ["gblur=sigma=6", "noise=alls=70:allf=t", "pixelize=16:16"])
def test_a_spoilt_stretch_is_a_dip_and_nothing_else(tmp_path, bikes, harm):
    outcome = measure(bikes, encode(bikes, tmp_path / "out.mp4", f"{harm}:enable='between(n,150,169)'"))
    outcome.assert_frame_for_frame(250)
    assert outcome.found("dip") == [("dip", 150, 20)]


@pytest.mark.parametrize(("metric", "crf"), [("fsim", 23), ("fsim", 38), ("psnr", 30), ("ssim_simpl", 30), ("mse", 30)])
def test_easy_and_hard_scenes_are_no_dips(tmp_path, metric, crf):
    assert measure(BIKES, encode(BIKES, tmp_path / "out.mp4", crf=crf), metrics=(metric,)).events == []


def test_going_back_is_a_repeat(tmp_path, bikes):
    graph = f"split[a][b];[a]{cut(0, 180)}[c];[b]{cut(60)}[d];[c][d]concat"
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", graph))
    assert outcome.ref_frames == [*range(180), *range(60, 250)]
    assert outcome.time_events == [("repeat", 180, 120)]
    assert all(outcome.scores)


def test_outputs_with_their_own_delays_score_as_they_do_alone(tmp_path, bikes):
    outputs = [encode(bikes, tmp_path / f"{first}.mp4", cut(first)) for first in (0, 7, 120)]
    assert [one.scores for one in measure_all(bikes, *outputs)] == [measure(bikes, one).scores for one in outputs]


def test_a_picture_decoded_again_is_the_same_picture(tmp_path, bikes):
    """Far into the reference, every picture comes from the second decoder; open GOPs are its hard case."""
    reference = encode(bikes, tmp_path / "open.ts", "null", "-x264-params", "open-gop=1:keyint=30")
    outcome = measure(reference, encode(reference, tmp_path / "late.mp4", cut(118), crf=0), metrics=("psnr",))
    outcome.assert_frame_for_frame(132, first=118)
    assert outcome.mean("psnr") == 100


@pytest.mark.parametrize("align", ["index", "time"])
def test_trusting_modes_do_as_told_and_warn(tmp_path, bikes, align):
    outcome = pair(bikes, encode(bikes, tmp_path / "out.mp4", cut(1)), align=align)
    outcome.assert_frame_for_frame(249)
    assert "--align auto" in outcome.warnings


def test_start_duration_and_every(tmp_path, bikes):
    output = encode(bikes, tmp_path / "out.mp4", f"select='not(eq(n,20)+eq(n,70))',{RENUMBER}")
    outcome = pair(bikes, output, start=2, duration=2, every=5)
    assert outcome.ref_frames == [*range(51, 70), *range(71, 102)]
    assert outcome.time_events == [("drop", 69, 1)]
    assert sum(map(bool, outcome.scores)) == 11
    assert outcome.warnings == ""


def test_one_unrelated_output_does_not_cost_the_other_its_result(bikes, bunny):
    unrelated, itself = measure_all(bikes, bunny, bikes)
    itself.assert_frame_for_frame(250)
    assert set(unrelated.statuses) == {"foreign"}
    assert "no picture in common" in unrelated.warnings
