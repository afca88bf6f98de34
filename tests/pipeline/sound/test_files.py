"""Sound through real encoders and containers, beside pictures that are paired."""

import json
import subprocess

import av
import numpy as np
import pytest

from streamqa import StreamqaError
from streamqa.sound.comparison import SoundComparison
from tests.pipeline.sound.measuring import about, assert_in_sync, measure, silences, sound_events
from tests.support.footage import encode, ffmpeg, run_streamqa
from tests.support.packaging import SECOND_KEYFRAMES, hls
from tests.support.sound import RATE, muted, programme, shifted, with_sound

LATE = "sound is 120 ms late"


@pytest.mark.parametrize(
    "codec, container, options",
    [
        ("aac", "mp4", ()),
        ("aac", "ts", ("-output_ts_offset", 95438)),  # wraps
        ("aac", "flv", ("-ar", 22050)),
        ("mp2", "ts", ("-ar", 44100)),
        ("ac3", "mkv", ("-output_ts_offset", 10)),
        ("libopus", "mkv", ("-b:a", "16k", "-compression_level", 0)),
        ("libopus", "mp4", ("-ac", 1, "-compression_level", 0)),
        ("libmp3lame", "mov", ("-compression_level", 9)),
    ],
)
def test_priming_and_start_times_are_honoured(tmp_path, pictures, reference, stereo, codec, container, options):
    path = with_sound(pictures, tmp_path / f"out.{container}", shifted(stereo, -0.12), *options, codec=codec)
    output = measure(reference, path)
    assert_in_sync(output, -120)
    if container != "mkv":  # whose timestamps are whole milliseconds
        assert sound_events(output) == [("lip_sync", LATE)]


@pytest.mark.parametrize("container", ["mp4", "ts"])
def test_sound_that_only_its_timestamps_delay_is_late(tmp_path, reference, container):
    coding = ("-c:v", "copy", "-af", "asetpts=PTS+0.9/TB", "-c:a", "ac3")
    ffmpeg("-i", reference, *coding, path := tmp_path / f"out.{container}")
    assert_in_sync(measure(reference, path), -900)


def test_an_edit_list_is_honoured(tmp_path, pictures, reference, stereo):
    whole = with_sound(pictures, tmp_path / "whole.mp4", stereo)
    ffmpeg("-ss", 2.52, "-i", whole, "-c", "copy", cut := tmp_path / "cut.mp4")
    assert_in_sync(measure(reference, cut))


def test_timestamps_that_restart_are_followed_on_both_sides(tmp_path, reference):
    for name, start in (("a", 0), ("b", 5)):
        coding = ("-t", 5, "-c:v", "libx264", "-preset", "ultrafast", "-c:a", "mp2")
        ffmpeg("-ss", start, "-i", reference, *coding, tmp_path / f"{name}.ts")
    (joined := tmp_path / "joined.ts").write_bytes(b"".join((tmp_path / f"{name}.ts").read_bytes() for name in "ab"))
    assert_in_sync(measure(reference, joined))
    assert_in_sync(measure(joined, reference))


def test_pictures_dropped_without_their_sound_make_it_late(tmp_path, pictures, reference, stereo):
    cut = encode(pictures, tmp_path / "cut.mp4", "select='not(between(n,100,104))',setpts=N/25/TB", crf=18)
    output = measure(reference, with_sound(cut, tmp_path / "late.mkv", stereo, codec="flac"))
    (event,) = (event for event in output.events if event.kind == "lip_sync")
    assert (event.time, event.frame, event.detail) == (pytest.approx(4), 100, "sound is 200 ms late")
    also_cut = np.delete(stereo, np.s_[4 * RATE : round(4.2 * RATE)], axis=1)
    assert_in_sync(measure(reference, with_sound(cut, tmp_path / "both.mkv", also_cut, codec="flac")))


def test_a_clock_that_drifts_is_followed(tmp_path, pictures, reference, stereo):
    slow = "-af", "asetrate=47952,aresample=48000"  # by a thousandth, as between 24 and 23.976 frames a second
    output = measure(reference, with_sound(pictures, tmp_path / "out.mkv", stereo, *slow, codec="flac"))
    assert output.sound.timeline["sync_ms"][:10] == pytest.approx(-0.75 - np.arange(10), abs=1)
    assert sound_events(output) == []


@pytest.mark.parametrize("filters", ["fps=50", "fps=30"])
def test_another_frame_rate_adds_no_error(tmp_path, pictures, reference, stereo, filters):
    converted = encode(pictures, tmp_path / "converted.mp4", filters, crf=18)
    output = measure(reference, with_sound(converted, tmp_path / "out.mov", stereo, codec="pcm_s24le"))
    assert (output.sound.sync_ms, sound_events(output)) == (pytest.approx(0, abs=2), [])


def test_fields_are_in_sync_with_the_frames_that_they_were(tmp_path, pictures, stereo):
    frames = encode(pictures, tmp_path / "50p.mp4", "settb=1/50,setpts=N,fps=50", crf=15)
    fields = encode(frames, tmp_path / "50i.mp4", "tinterlace=interleave_top,setfield=tff", "-flags", "+ildct", crf=15)
    sides = [
        with_sound(it, it.with_suffix(".mov"), stereo[:, : 5 * RATE], codec="pcm_s16le") for it in (frames, fields)
    ]
    assert_in_sync(measure(*sides))
    assert_in_sync(measure(*sides[::-1]))


def test_film_that_is_sped_up_with_its_sound_has_no_fault(tmp_path, pictures, reference, stereo):
    fast = encode(pictures, tmp_path / "fast.mp4", "settb=1/26,setpts=N,fps=26", crf=18)
    path = with_sound(fast, tmp_path / "out.mkv", stereo, "-af", "asetrate=49920,aresample=48000", codec="flac")
    assert sound_events(measure(reference, path)) == []


def test_a_signalled_break_is_not_judged(tmp_path, pictures, reference, stereo):
    """It has silence over black, and then sound of its own."""
    advert = (
        "vflip=enable='between(n,75,174)',negate=enable='between(n,75,174)',drawbox=t=fill:enable='between(n,75,86)'"
    )
    sound = muted(np.hstack([stereo[:, : 3 * RATE], programme(4, 5), stereo[:, 7 * RATE :]]), 3, 3.48)
    spliced = encode(pictures, tmp_path / "spliced.mp4", advert, *SECOND_KEYFRAMES, crf=18)
    listed = hls(with_sound(spliced, tmp_path / "spliced.ts", sound, codec="mp2"), tmp_path / "hls")
    listed.write_text(listed.read_text().replace("2.ts\n", "2.ts\n#EXT-X-CUE-OUT:4\n"))
    output = measure(reference, listed)
    assert [event.kind for event in output.events] == ["break"]
    assert_in_sync(output)


def test_the_references_own_faults_are_not_the_outputs(tmp_path, pictures, reference, stereo):
    faulty = shifted(muted(stereo, 2, 3), -0.3)
    faulty[1, 5 * RATE :] = 0
    source = with_sound(pictures, tmp_path / "source.mkv", faulty, codec="flac")
    assert_in_sync(measure(source, with_sound(pictures, tmp_path / "out.ts", faulty, codec="mp2")))
    tapped = with_sound(pictures, tmp_path / "tapped.ts", stereo, "-bsf", "noise=drop='eq(mod(n,60),30)'", codec="mp2")
    assert_in_sync(measure(tapped, reference))


def test_a_still_picture_gives_no_sync(tmp_path, pictures, stereo):
    still = encode(pictures, tmp_path / "still.mp4", "trim=end_frame=1,loop=149:1,setpts=N/25/TB")
    sides = [with_sound(still, tmp_path / f"{at}.mkv", shifted(stereo, at), codec="flac") for at in (0, 0.3)]
    output = measure(*sides)
    assert (output.sound.sync_ms, sound_events(output)) == (None, [])


def test_dropouts_are_placed(tmp_path, pictures, reference, stereo):
    path = with_sound(pictures, tmp_path / "out.ts", muted(muted(stereo, 2.01, 2.11), 5, 7.5))
    output = measure(reference, path)
    assert silences(output) == [about(2.01, 2.11), about(5, 7.5)]
    assert [(event.frame, event.frames) for event in output.events][1] in [(125, 62), (125, 63)]
    assert silences(measure(reference, path, start=4, duration=2)) == [about(5, 6)]
    assert sound_events(measure(path, reference)) == sound_events(measure(path, path)) == []


@pytest.mark.parametrize("container", ["ts", "mkv"])
def test_packets_that_stop_are_silence(tmp_path, pictures, reference, stereo, container):
    with_sound(pictures, whole := tmp_path / "whole.mkv", stereo, codec="ac3")
    with av.open(whole) as source, av.open(path := tmp_path / f"out.{container}", "w") as target:
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for packet in source.demux():
            time = packet.size and packet.pts * packet.time_base
            if packet.size and not (packet.stream_index and (1 <= time < 1.3 or time >= 6)):
                packet.stream = streams[packet.stream_index]
                target.mux(packet)
    assert silences(measure(reference, path)) == [pytest.approx(span, abs=0.04) for span in ((1, 1.3), (6, 10))]


def test_no_sound_track_is_one_event_where_the_reference_sounds(tmp_path, pictures, reference, stereo):
    output = measure(reference, pictures)
    assert (output.sound, sound_events(output)) == (None, [("silence", "the output has no sound track")])
    assert silences(output) == [about(0, 10)]
    for mute in (pictures, with_sound(pictures, tmp_path / "mute.mkv", 0 * stereo, codec="flac")):
        assert measure(mute, pictures).events == []
    unmeasured = measure(pictures, reference), measure(reference, pictures, sound=False)
    assert [(each.sound, each.events) for each in unmeasured] == [(None, [])] * 2


def test_the_matching_track_is_chosen_and_named(tmp_path, pictures, stereo):
    french, tags = programme(10, 5), ("-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=fre")
    both = with_sound(pictures, tmp_path / "both.mkv", [stereo, french], *tags, codec="pcm_s16le")
    dubbed = with_sound(pictures, tmp_path / "dubbed.ts", french, codec="mp2")
    for output, side in ((measure(both, dubbed), "reference"), (measure(dubbed, both), "output")):
        assert_in_sync(output)
        assert output.adjustments == [f"{side}: used sound track 1 (fre) of 2 tracks, the best match"]
    assert_in_sync(measure(f"{both}#audio=fr", dubbed))
    for wrong in ("0", "ENG"):
        output = measure(f"{both}#audio={wrong}", dubbed)
        assert sound_events(output) == [("sound_mismatch", "it is other sound than the reference's")]
    with pytest.raises(StreamqaError, match=r"#audio= names; it has track 0 \(eng\), track 1 \(fre\)"):
        measure(f"{both}#audio=2", dubbed)


def test_languages_that_begin_with_the_same_music_are_told_apart_later(tmp_path, pictures, stereo):
    french = np.concatenate([stereo[:, : 3 * RATE], programme(7, 5)], axis=1)
    both = with_sound(pictures, tmp_path / "both.mkv", [stereo, french], codec="pcm_s16le")
    output = measure(both, with_sound(pictures, tmp_path / "dubbed.ts", french, codec="mp2"))
    assert_in_sync(output)
    assert "track 1" in output.adjustments[0]


def test_the_mono_tracks_of_mxf_are_one_mix(tmp_path, pictures, reference, stereo):
    surround = programme(10, 3, 6) * np.c_[[0.4, 0.4, 1, 0, 0.2, 0.2]]
    tracks = [channel[None] for channel in (*surround, *stereo)]
    mxf = with_sound(pictures, tmp_path / "master.mxf", tracks, "-c:v", "mpeg2video", "-q:v", 2, codec="pcm_s24le")
    output = measure(mxf, reference)
    assert_in_sync(output)
    assert output.adjustments == ["reference: used sound mono tracks 6 to 7 of 8 tracks, the best match"]
    assert output.sound.reference_loudness == pytest.approx(output.sound.loudness, abs=0.1)
    downmix = measure(mxf, with_sound(pictures, tmp_path / "downmix.ts", surround, "-ac", 2, codec="mp2"))
    assert_in_sync(downmix)
    assert "mono tracks 0 to 5" in downmix.adjustments[0]
    swapped = measure(with_sound(pictures, tmp_path / "swapped.mkv", stereo[::-1], codec="flac"), mxf)
    assert sound_events(swapped) == [("sound_mismatch", "left and right are swapped")]


def test_sound_that_changes_format_is_followed(tmp_path, pictures, reference, stereo):
    for name, part, options in (
        ("a", stereo[:, : 240 * 1024], ()),
        ("b", stereo[:, 239 * 1024 :], ("-ac", 1, "-ar", 32000)),
    ):
        with_sound(pictures, tmp_path / f"{name}.mkv", part, *options, codec="ac3")
        ffmpeg("-i", tmp_path / f"{name}.mkv", "-vn", "-c", "copy", tmp_path / f"{name}.ac3")
    (joined := tmp_path / "joined.ac3").write_bytes(b"".join((tmp_path / f"{name}.ac3").read_bytes() for name in "ab"))
    ffmpeg("-i", pictures, "-i", joined, "-c", "copy", path := tmp_path / "out.ts")
    output = measure(reference, path)
    assert output.counts["matched"] == 250
    assert None not in output.sound.timeline["sync_ms"][:10]
    assert {kind for kind, _ in sound_events(output)} <= {"lip_sync"}


@pytest.mark.parametrize("share", [0.02, 1.0])
def test_damaged_sound_never_stops_the_pictures(tmp_path, pictures, reference, stereo, share):
    chance, path = np.random.default_rng(1), tmp_path / "out.mkv"
    with av.open(with_sound(pictures, tmp_path / "whole.mkv", stereo)) as source, av.open(path, "w") as target:
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for packet in (packet for packet in source.demux() if packet.size):
            if packet.stream_index and chance.random() < share:
                packet.update(b"\x21" + chance.bytes(packet.size - 1))
            packet.stream = streams[packet.stream_index]
            target.mux(packet)
    output = measure(reference, path)
    assert output.counts["matched"] == 250
    if share < 1:
        assert_in_sync(output)
    else:
        assert output.warnings == ["some or all of the output's sound was not measured: it cannot be decoded"]


def test_a_failure_in_measuring_sound_is_only_a_warning(monkeypatch, reference):
    monkeypatch.setattr(SoundComparison, "add", lambda *_: 1 / 0)
    output = measure(reference, reference)
    assert output.counts["matched"] == 250
    assert "measuring the sound failed" in output.warnings[0]


def test_a_pipe_has_sound_and_released_gates_pass_it(tmp_path, pictures, reference, stereo):
    path = with_sound(pictures, tmp_path / "out.ts", shifted(stereo, -0.12), codec="mp2")
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as pipe:
        flags = "--every", 100, "--display", "none", "--fail-on", "any", "--json", "-"
        done = run_streamqa("watch", reference, "-", *flags, stdin=pipe.stdout)
    (output,) = json.loads(done.stdout)["outputs"]
    assert (done.returncode, output["sound"]["sync_ms"]) == (0, pytest.approx(-120, abs=1))
    assert [event["detail"] for event in output["events"]] == [LATE]
