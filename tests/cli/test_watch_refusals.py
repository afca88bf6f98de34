"""Odd names open; bad input gets one line and exit status 2, and costs no existing report."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.footage import CARPHONE, encode, ffmpeg, run_streamqa

OLD_REPORT = "an earlier report"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    good = encode(CARPHONE, folder / "good.mp4", "null", "-frames:v", 20, "-metadata", os.fsdecode(b"title=caf\xe9"))
    (folder / "empty.mp4").touch()
    (folder / "folder").mkdir()
    (folder / "notes.txt").write_text("not a video\n" * 200)
    (folder / "no-index.mp4").write_bytes(good.read_bytes().partition(b"moov")[0])
    (folder / "raw.yuv").write_bytes(bytes(38016))
    (folder / "old.json").write_text(OLD_REPORT)
    os.mkfifo(folder / "silent")  # opening it waits for ever, so a refusal that comes shows that nothing was opened
    ffmpeg("-f", "lavfi", "-i", "sine=duration=0.2", folder / "audio.m4a")
    for name, size in (("tiny.png", "8:8"), ("wide.png", "8200:16")):
        ffmpeg("-i", good, "-frames:v", 1, "-vf", f"scale={size}", folder / name)
    return folder


def refusal(folder, *arguments):
    before = sorted(os.listdir(folder))
    done = run_streamqa("watch", *arguments, cwd=folder, timeout=120)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert (sorted(os.listdir(folder)), (folder / "old.json").read_text()) == (before, OLD_REPORT)
    [line] = done.stderr.splitlines()
    return line


def test_odd_names_and_a_tag_that_is_not_utf8_open(folder, tmp_path):
    stems = ["a b", 'it\'s "x"', "[red]a[b]", "12:30", "100%d", "take#2", "a#rate=2", "crf=23", "é日本", "caf\udce9"]
    for stem in stems:
        shutil.copy(folder / "good.mp4", tmp_path / f"{stem}.mp4")
    done = run_streamqa("watch", "12:30.mp4", *(f"{stem}.mp4" for stem in stems), "--json", "-", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    outputs = json.loads(done.stdout)["outputs"]
    assert [output["name"] for output in outputs] == [*stems[:-1], "caf\N{REPLACEMENT CHARACTER}"]
    assert {(output["counts"]["matched"], output["summary"]["psnr"]["min"]) for output in outputs} == {(20, 100)}
    assert "[red]a[b]" in done.stderr


@pytest.mark.parametrize(
    ("name", "cause", "is_reference"),
    [
        ("missing.mp4", "no such file", False),
        ("empty.mp4", "empty", True),
        ("folder", "this is a folder", False),
        ("notes.txt", "text", True),
        ("audio.m4a", "audio only", False),
        ("no-index.mp4", "no usable index", True),
        ("raw.yuv", "#size=", False),
        ("tiny.png", "16x16", False),
        ("wide.png", "8192x8192", True),
    ],
)
def test_an_input_that_cannot_be_scored(folder, name, cause, is_reference):
    line = refusal(folder, *((name, "good.mp4") if is_reference else ("good.mp4", name)), "--json", "old.json")
    assert line.startswith(f"streamqa: {name}: ")
    assert cause in line.removeprefix(f"streamqa: {name}: ")


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["-m", "ms_ssim"], "too small for ms_ssim, which needs 161x161"), (["--start", "9"], "start")],
)
def test_a_run_that_fails_after_opening(folder, options, cause):
    assert cause in refusal(folder, "good.mp4", "good.mp4", *options, "--json", "old.json")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--json", "nowhere/r.json"], "its folder does not exist"),
        (["--html", "folder"], "it is a folder"),
        (["--csv", "/proc/r.csv"], "cannot write /proc/r.csv"),
        (["--csv", "x" * 300], "name too long"),
        (["--json", "./good.mp4"], "it is one of the inputs"),
        (["--json", "r", "--csv", "./r"], "cannot both be written"),
        (["--json", "-", "--csv", "/dev/stdout"], "cannot both be written to standard output"),
        (["--fail-under", "fsim.p7=1"], "no statistic 'p7'"),
        (["--example"], "its own clips"),
    ],
)
def test_a_bad_option_is_refused_before_any_input_is_opened(folder, options, cause):
    assert cause in refusal(folder, "silent", "good.mp4", *options)


def test_a_missing_output_shows_how_to_start(folder):
    assert "--example" in refusal(folder, "good.mp4")


def test_an_internal_error_is_one_line_and_no_failed_gate(folder):
    program = (
        "from streamqa.align.aligner import Aligner; from streamqa.cli.app import main;"
        "Aligner.advance = lambda self: [][0]; main()"
    )
    command = [sys.executable, "-c", program, "watch", "good.mp4", "good.mp4", "--fail-on", "all"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("streamqa: internal error: IndexError") and done.stderr.count("\n") == 1
