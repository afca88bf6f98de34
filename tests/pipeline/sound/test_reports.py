"""Sound wherever pictures are reported."""

import json

import pytest

import streamqa
from streamqa.api.settings import parse_settings
from streamqa.report.formats.terminal import summary_lines
from tests.batch.library import summary_of
from tests.pipeline.sound.measuring import QUICK
from tests.support.browser import chromium
from tests.support.footage import run_streamqa
from tests.support.sound import shifted, with_sound


@pytest.fixture(scope="module")
def late(pictures, stereo):
    return with_sound(pictures, pictures.with_name("late.mov"), shifted(stereo, -0.12) / 2, codec="pcm_s16le")


@pytest.fixture(scope="module")
def report(pictures, reference, late):
    return streamqa.watch(reference, late, pictures, fail_on="lip_sync", loudness=-31, **QUICK)


def test_the_summary_says_it_in_words(report):
    lines = [" ".join(line.text.split()) for line in summary_lines(report)]
    assert "sync sound is 120 ms late" in lines
    assert "loudness -30.7 LUFS (reference -24.7), true peak -22.2 dBTP (-16.2)" in lines


def test_a_gate_that_had_no_sound_to_judge_says_so(report):
    assert [(gate.passed, gate.detail) for gate in report.gates] == [
        (False, "1 lip_sync event"),
        (True, "no lip_sync event, but no sound was measured"),
    ]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"fail_on": "loudness"}, "needs a target"),
        ({"fail_on": "any,silence", "sound": False}, "--fail-on silence needs the sound"),
        ({"loudness": -23, "sound": False}, "--loudness needs the sound"),
        ({"loudness": 23}, "--loudness"),
        ({"sync_tolerance": "40"}, "EARLY,LATE"),
        ({"sync_tolerance": 40}, "EARLY,LATE"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(streamqa.StreamqaError, match=cause):
        parse_settings(**options)


def test_json_holds_it_and_reads_back(tmp_path, report):
    report.write_json(path := tmp_path / "report.json")
    sounds = [output["sound"] for output in json.loads(path.read_text())["outputs"]]
    assert (sounds[0]["sync_ms"], sounds[0]["sync_range_ms"], sounds[1]) == (-120, [-120, -120], None)
    assert streamqa.Report.load(path).outputs[0].sound == report.outputs[0].sound


def test_the_page_draws_sync_and_loudness(tmp_path, report):
    report.write_html(path := tmp_path / "report.html")
    with chromium() as browser:
        browser.open(path)
        assert "sound is 120 ms late" in browser.find("#outputs").text
        sync, loudness = browser.evaluate("timeline.plots.slice(-2).map(plot => plot.data.slice(1).map(it => it[5]))")
        assert sync == [-120, None]
        assert loudness == [pytest.approx(-31, abs=0.5), None, pytest.approx(-25, abs=0.5)]
        assert browser.console_errors() == []


def test_batch_takes_the_options_and_has_the_columns(tmp_path, reference, late):
    (pairs := tmp_path / "pairs.csv").write_text(f"reference,output\n{reference},{late}\n")
    quick = "-m", "psnr", "--every", 100, "--display", "none", "--workers", 1
    options = "--sync-tolerance", "45,125", "--loudness", -23, "--fail-on", "all"
    done = run_streamqa("batch", pairs, "--out-dir", tmp_path / "out", *quick, *options)
    row = summary_of(tmp_path / "out")["late"]
    assert (done.returncode, row["events"], row["sync_ms"]) == (1, "1 loudness", "-120.0")
    assert "sound is 120 ms late" in done.stderr
