"""However a picture is stored, placed or scanned, it scores as the plain encode does, and each change is named."""

import math
import re

import pytest

from tests.pipeline.outcome import measure
from tests.support.footage import BUNNY, encode, ffmpeg

METRICS = ("fsim", "fsimc")
INTERLACED = ("-flags", "+ildct+ilme")


@pytest.fixture(scope="module")
def encoded(tmp_path_factory, bunny):
    return encode(bunny, tmp_path_factory.mktemp("plain") / "plain.mp4")


@pytest.fixture(scope="module")
def plain(bunny, encoded):
    return measure(bunny, encoded, metrics=METRICS)


@pytest.fixture(scope="module")
def plain_at_30(bunny, encoded):
    return measure(bunny, encode(bunny, encoded.with_name("30.mp4"), crf=30))


def assert_as_plain(outcome, plain):
    outcome.assert_frame_for_frame(60)
    assert outcome.mean() == pytest.approx(plain.mean(), abs=0.01)


def test_a_plain_encode_needs_no_word(plain):
    plain.assert_frame_for_frame(60)
    assert (plain.adjustments, plain.warnings, plain.events) == ("", "", [])


@pytest.mark.parametrize("size", ["320x180", "960x540", "427x241"])
def test_another_size_is_scaled_as_ffmpeg_scales_it(tmp_path, bunny, size):
    output = encode(bunny, tmp_path / "out.mp4", f"scale={size},setsar=1,format=yuv444p")
    outcome = measure(bunny, output, metrics=("psnr",))
    outcome.assert_frame_for_frame(60)
    assert f"scaled {size} to 480x270 (bicubic)" in outcome.adjustments
    assert "cropped" not in outcome.adjustments
    restored = encode(output, tmp_path / "restored.mp4", "scale=480:270:flags=bicubic", crf=0)
    assert outcome.mean("psnr") == pytest.approx(measure(bunny, restored, metrics=("psnr",)).mean("psnr"), abs=0.02)


def joined(folder, reference, first_filters, second_filters):
    halves = (f"trim=end_frame=30,{first_filters}", f"trim=start_frame=30,setpts=PTS-STARTPTS,{second_filters}")
    parts = [encode(reference, folder / "part.ts", filters).read_bytes() for filters in halves]
    (folder / "joined.ts").write_bytes(b"".join(parts))
    return folder / "joined.ts"


def test_a_change_of_size_in_either_input(tmp_path, bunny):
    changing = joined(tmp_path, bunny, "null", "scale=320:180")
    for outcome, name in ((measure(bunny, changing), "0"), (measure(changing, bunny), "reference")):
        outcome.assert_frame_for_frame(60)
        changes = [
            (event.frame, event.input, event.detail) for event in outcome.events if event.kind == "format_change"
        ]
        assert changes == [(30, name, "480x270 to 320x180")]


def test_a_smaller_size_is_a_format_change_and_not_also_a_dip(tmp_path, bunny):
    outcome = measure(bunny, joined(tmp_path, bunny, "null", "scale=128:72"))
    assert outcome.scores[-1]["fsim"] < outcome.scores[0]["fsim"] - 0.1
    assert [event.kind for event in outcome.events] == ["format_change"]


@pytest.mark.parametrize(
    "pixel_format",
    [
        "yuv420p10le",
        "yuv422p12le",
        "yuv444p16le",
        "yuv411p",
        "gbrp",
        "bgra",
        "rgb48be",
        "gray",
        "yuva420p",
        "uyvy422",
        "nv12",
        "p010le",
    ],
)
def test_any_pixel_format(tmp_path, bunny, encoded, plain, pixel_format):
    codec = ("-c:v", "ffv1") if pixel_format == "gray" else ("-f", "rawvideo")
    output = tmp_path / ("out.mkv" if pixel_format == "gray" else "out.raw")
    ffmpeg("-i", encoded, "-pix_fmt", pixel_format, *codec, output)
    source = output if pixel_format == "gray" else f"{output}#size=480x270&pix_fmt={pixel_format}&rate=25"
    outcome = measure(bunny, source, metrics=METRICS)
    assert_as_plain(outcome, plain)
    assert pixel_format in outcome.adjustments
    assert pixel_format == "gray" or outcome.mean("fsimc") == pytest.approx(plain.mean("fsimc"), abs=0.01)


def test_a_palette(tmp_path, bunny):
    ffmpeg(
        "-i",
        bunny,
        "-vf",
        "trim=end_frame=4,split[a][b];[a]palettegen[p];[b][p]paletteuse",
        "-c:v",
        "png",
        tmp_path / "pal.mov",
    )
    ffmpeg("-i", tmp_path / "pal.mov", "-pix_fmt", "rgb24", "-c:v", "png", tmp_path / "rgb.mov")
    assert measure(tmp_path / "rgb.mov", tmp_path / "pal.mov", metrics=("psnr",)).mean("psnr") == 100


@pytest.mark.parametrize(
    ("filters", "named"),
    [
        ("scale=out_range=pc,format=yuvj420p", "full range"),
        ("scale=out_color_matrix=bt601,setparams=colorspace=smpte170m", "BT.601"),
        ("scale=out_color_matrix=bt2020,setparams=colorspace=bt2020nc", "BT.2020"),
        ("setparams=colorspace=unknown", "no matrix tag"),
    ],
)
def test_another_range_or_matrix(tmp_path, bunny, plain, filters, named):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", filters), metrics=METRICS)
    assert_as_plain(outcome, plain)
    colour_loss, plain_colour_loss = (one.mean() - one.mean("fsimc") for one in (outcome, plain))
    assert colour_loss == pytest.approx(plain_colour_loss, abs=0.0002)
    assert named in outcome.adjustments
    assert outcome.warnings == ""


@pytest.mark.parametrize(
    ("filters", "gain", "offset", "cause"),
    [
        ("scale=out_range=pc,setparams=range=tv", 1.164, -18.6, "full range tagged as limited"),
        ("setparams=range=pc", 0.859, 16, "limited range tagged as full"),
        ("lutyuv=y=val+10", 1, 11.6, "gain or lift"),
        ("lutyuv=y=16+(val-16)*0.8", 0.8, 0, "gain or lift"),
    ],
)
def test_a_level_shift_is_measured(tmp_path, bunny, filters, gain, offset, cause):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", filters))
    outcome.assert_frame_for_frame(60)
    measured = re.search(r"gain (\S+), offset (\S+)", outcome.warnings)
    assert (float(measured[1]), float(measured[2])) == (pytest.approx(gain, abs=0.01), pytest.approx(offset, abs=1.5))
    assert cause in outcome.warnings


def test_a_starved_encode_is_no_level_shift(tmp_path, bikes):
    assert "levels" not in measure(bikes, encode(bikes, tmp_path / "out.mp4", crf=48), metrics=("psnr",)).warnings


def test_a_wrong_range_tag_can_be_overruled(tmp_path, bunny, plain):
    output = encode(bunny, tmp_path / "out.mp4", "scale=out_range=pc,setparams=range=tv")
    outcome = measure(bunny, f"{output}#range=full")
    assert_as_plain(outcome, plain)
    assert outcome.warnings == ""


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("mirror", [(), ("-display_hflip",)])
def test_a_turn_that_is_a_tag_on_one_side_and_baked_in_on_the_other(tmp_path, bunny, rotation, mirror):
    ffmpeg("-display_rotation", rotation, *mirror, "-i", bunny, "-c", "copy", "-frames", 12, tmp_path / "tagged.mp4")
    outcome = measure(
        tmp_path / "tagged.mp4",
        encode(tmp_path / "tagged.mp4", tmp_path / "baked.mp4", "null", "-fps_mode", "passthrough", crf=0),
    )
    assert outcome.mean() == 1
    assert ("as its tag says" in outcome.adjustments) == bool(rotation or mirror)


def test_a_mirror_that_no_tag_explains_is_named(tmp_path, bikes):
    assert "mirrored left to right" in measure(bikes, encode(bikes, tmp_path / "out.mp4", "hflip"), every=10).warnings


def test_anamorphic(tmp_path, bunny):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", "scale=360:270,setsar=4/3"))
    outcome.assert_frame_for_frame(60)
    assert "4:3" in outcome.adjustments and "cropped" not in outcome.adjustments
    assert outcome.warnings == ""
    assert "stretched" in measure(bunny, encode(bunny, tmp_path / "flat.mp4", "scale=360:270,setsar=1")).warnings


@pytest.mark.parametrize(
    ("filters", "named"),
    [
        ("pad=480:360:0:44", "output from 480x360 to 480x270 at 0,44"),
        ("pad=640:270:80:0", "output from 640x270 to 480x270 at 80,0"),
        ("pad=480:272:0:0", "output from 480x272 to 480x270 at 0,0"),
        ("pad=480:278:0:0,fillborders=bottom=8:mode=smear", "output from 480x278 to 480x270 at 0,0"),
        ("crop=360:270:60:0", "reference from 480x270 to 360x270 at 60,0"),
        ("crop=464:254:8:8", "reference from 480x270 to 464x254 at 8,8"),
        ("pad=488:278:8:8,crop=480:270:0:0", "shifted by +8,+8"),
        ("format=yuv444p,crop=479:267:1:3,pad=480:270:0:0,format=yuv420p", "shifted by -1,-3"),
        ("format=yuv444p,pad=482:270:1:0,crop=480:270:0:0,format=yuv420p", "shifted by +1,+0"),
    ],
)
def test_bars_padding_crops_and_shifts(tmp_path, bunny, plain_at_30, filters, named):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", filters, crf=30))
    assert named in outcome.adjustments
    assert "scaled" not in outcome.adjustments
    assert_as_plain(outcome, plain_at_30)


def test_bars_cropped_off(tmp_path, bunny, plain):
    outcome = measure(
        encode(bunny, tmp_path / "boxed.mp4", "pad=480:360:0:44", crf=0), encode(bunny, tmp_path / "out.mp4")
    )
    assert_as_plain(outcome, plain)
    assert "reference from 480x360 to 480x270 at 0,44" in outcome.adjustments


def test_only_a_large_crop_changes_the_downsampling_and_is_named(tmp_path):
    filters = "trim=start_frame=30:end_frame=50,setpts=PTS-STARTPTS,scale=640:384,setsar=1"  # one row less halves F
    reference = encode(BUNNY, tmp_path / "ref.mp4", filters, crf=12)
    plain, shifted, cropped = (
        measure(reference, encode(reference, tmp_path / "out.mp4", change, crf=30))
        for change in ("null", "crop=640:380:0:0,pad=640:384:0:4", "crop=640:288")
    )
    assert shifted.mean() == pytest.approx(plain.mean(), abs=0.01)
    assert "downsampled" not in shifted.adjustments
    assert "downsampled by 1, where the whole reference would be by 2" in cropped.adjustments


def test_scaled_into_a_letterbox(tmp_path, bunny):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", "scale=320:180,pad=320:240:0:30"))
    assert_as_plain(outcome, measure(bunny, encode(bunny, tmp_path / "small.mp4", "scale=320:180")))
    assert "output from 320x240 to 320x180 at 0,30" in outcome.adjustments


def test_a_caption_across_the_edge_of_a_letterbox_does_not_bend_it(tmp_path, bunny):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", "pad=480:350:0:40,drawbox=0:280:480:50:white:fill"))
    outcome.assert_frame_for_frame(60)
    assert outcome.adjustments == "cropped the output from 480x350 to 480x270 at 0,40: the rest is bars or padding"


def test_a_shift_with_a_delay_and_a_drop(tmp_path, bikes):
    filters = "select='gte(n,37)*not(eq(n,90))',setpts=N/25/TB,crop=378:160:6:0,pad=384:164:0:4"
    outcome = measure(bikes, encode(bikes, tmp_path / "out.mp4", filters))
    assert outcome.ref_frames == [*range(37, 90), *range(91, 250)]
    assert outcome.adjustments == "output shifted by -6,+4 pixels; scored the common 378x160"


@pytest.mark.parametrize("change", ["pad=488:274:4:2,crop=480:270:0:0", "scale=360:270,pad=480:270:60:0,setsar=1"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_picture_moves_in_mid_stream(tmp_path, bunny, change, order):
    outcome = measure(bunny, joined(tmp_path, bunny, *("null", change)[::order]))
    outcome.assert_frame_for_frame(60)
    assert min(scores["fsim"] for scores in outcome.scores) > 0.93


@pytest.fixture(scope="module")
def fifty(tmp_path_factory, bikes):
    return encode(
        bikes,
        tmp_path_factory.mktemp("scan") / "50p.mp4",
        "trim=end_frame=120,scale=384:216,settb=1/50,setpts=N,fps=50",
        crf=12,
    )


@pytest.fixture(scope="module")
def interlaced(fifty):
    return encode(fifty, fifty.with_name("25i.mp4"), "interlace=lowpass=off", *INTERLACED, crf=12)


def test_both_interlaced_are_compared_as_coded(tmp_path, interlaced):
    for options in (INTERLACED, ()):  # an encoder that was not told still codes the woven frames
        outcome = measure(interlaced, encode(interlaced, tmp_path / "out.mp4", "null", *options))
        outcome.assert_frame_for_frame(60)
        assert outcome.adjustments == ""


def test_scaling_keeps_the_fields_apart(tmp_path, interlaced):
    output = encode(interlaced, tmp_path / "out.mp4", "scale=256:144:interl=1", *INTERLACED, crf=12)
    outcome = measure(interlaced, output, metrics=("psnr",))
    assert "fields apart" in outcome.adjustments
    restored = encode(output, tmp_path / "restored.mp4", "scale=384:216:interl=1", *INTERLACED, crf=0)
    assert outcome.mean("psnr") == pytest.approx(
        measure(interlaced, restored, metrics=("psnr",)).mean("psnr"), abs=0.05
    )


@pytest.mark.parametrize(("filters", "frames"), [("yadif=0", 60), ("yadif=1", 120), ("bwdif=1,scale=320:180", 120)])
def test_an_interlaced_reference_is_deinterlaced_like_its_output(tmp_path, interlaced, filters, frames):
    outcome = measure(interlaced, encode(interlaced, tmp_path / "out.mp4", filters))
    outcome.assert_frame_for_frame(frames)
    assert "reference deinterlaced" in outcome.adjustments
    progressive = encode(interlaced, tmp_path / "progressive.mp4", filters.split(",")[0], crf=0)
    assert outcome.mean() == pytest.approx(measure(progressive, tmp_path / "out.mp4").mean(), abs=0.01)


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("options", [INTERLACED, ()], ids=["tagged", "untagged"])
def test_an_interlaced_output_is_paired_field_by_field(tmp_path, fifty, order, options):
    outcome = measure(fifty, encode(fifty, tmp_path / "out.mp4", f"interlace={order}", *options))
    outcome.assert_frame_for_frame(120)
    assert {"tff": "top", "bff": "bottom"}[order] + " field first" in outcome.adjustments


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(("name", "codec"), [("a.ts", "libx264"), ("a.mp4", "libx264"), ("b.ts", "mpeg2video")])
def test_a_right_field_order_tag_is_not_doubted(tmp_path, fifty, order, name, codec):
    output = encode(fifty, tmp_path / name, f"interlace={order}", *INTERLACED, "-c:v", codec, "-b:v", "1M")
    outcome = measure(fifty, output, every=10)
    assert "deinterlaced" in outcome.adjustments and "field order" not in outcome.warnings


def test_a_wrong_field_order_tag_is_reported(tmp_path, fifty):
    ffmpeg("-i", fifty, "-vf", "interlace=tff,setfield=bff", "-c:v", "ffv1", tmp_path / "out.mkv")
    outcome = measure(fifty, tmp_path / "out.mkv")
    outcome.assert_frame_for_frame(120)
    assert "tagged bottom first" in outcome.warnings


def test_progressive_pictures_tagged_interlaced_are_left_alone(tmp_path, bunny):
    outcome = measure(bunny, encode(bunny, tmp_path / "out.mp4", "crop=480:268:0:0,setfield=tff", *INTERLACED))
    outcome.assert_frame_for_frame(60)
    assert "deinterlaced" not in outcome.adjustments


@pytest.mark.parametrize("options", [INTERLACED, ()], ids=["tagged", "untagged"])
def test_telecine_is_field_matched_on_either_side(tmp_path, fifty, options):
    film = encode(fifty, tmp_path / "film.mp4", "settb=1001/24000,setpts=N,fps=24000/1001", crf=12)
    outcome = measure(film, encode(film, tmp_path / "out.mp4", "telecine", *options))
    assert [
        frame for frame, status in zip(outcome.ref_frames, outcome.statuses, strict=True) if status == "matched"
    ] == [*range(120)]
    assert outcome.time_events == []
    assert "output field-matched" in outcome.adjustments
    ffmpeg(
        "-i",
        film,
        "-vf",
        f"telecine,setfield={'tff' if options else 'prog'}",
        "-c:v",
        "ffv1",
        lossless := tmp_path / "lossless.mkv",
    )
    for exact in (measure(film, lossless), measure(lossless, film)):
        assert exact.time_events == []
        assert [scores["fsim"] for scores in exact.scores if scores] == [1] * 120


def test_hdr(tmp_path, bunny):
    tags = "format=yuv420p10le,setparams=color_trc=smpte2084:color_primaries=bt2020:colorspace=bt2020nc"
    hdr = encode(bunny, tmp_path / "hdr.mp4", f"lutyuv=y='16+160*sqrt(max(val-16,0)/219)',{tags}", crf=12)
    assert "both are PQ" in measure(hdr, encode(hdr, tmp_path / "out.mp4")).adjustments
    against_sdr = measure(hdr, encode(bunny, tmp_path / "sdr.mp4"))
    against_sdr.assert_frame_for_frame(60)
    assert "transfer differs" in against_sdr.warnings


@pytest.mark.parametrize(
    ("reference", "output"),
    [
        ("lutyuv=16:128:128", "null"),
        ("lutyuv=128:128:128", "null"),
        ("lutyuv=128:128:128", "lutyuv=y=90"),
        ("null", "negate"),
    ],
    ids=["black", "flat", "two flats", "inverted"],
)
def test_degenerate_pictures_have_finite_scores(tmp_path, bunny, reference, output):
    source = encode(bunny, tmp_path / "ref.mp4", reference, crf=0)
    outcome = measure(
        source, encode(source, tmp_path / "out.mp4", output, crf=0), metrics=("fsim", "ssim_simpl", "psnr")
    )
    outcome.assert_frame_for_frame(60)
    assert all(math.isfinite(value) for scores in outcome.scores for value in scores.values())
    assert outcome.mean() == 1 if output == "null" else "levels differ" in outcome.warnings


def test_full_hd_with_1088_rows_and_a_shift_of_two_pixels(tmp_path):
    reference = encode(
        BUNNY, tmp_path / "ref.mp4", "trim=start_frame=30:end_frame=42,setpts=PTS-STARTPTS,scale=1920:1080", crf=16
    )
    for filters, named in (
        ("pad=1920:1088:0:0", "to 1920x1080 at 0,0"),
        ("crop=1918:1080:2:0,pad=1920:1080", "shifted by -2,+0"),
    ):
        outcome = measure(reference, encode(reference, tmp_path / "out.mp4", filters, crf=30))
        outcome.assert_frame_for_frame(12)
        assert named in outcome.adjustments
