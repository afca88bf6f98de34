import json
import os
import signal

import psutil
import pytest

import streamqa
from streamqa.api.settings import parse_settings
from streamqa.batch.jobs import stamp_of
from streamqa.media.source import parse_source
from tests.batch.library import HeldFile, has_ended, started_batch, summary_of, write_pairs
from tests.support.footage import run_streamqa
from tests.support.senders import wait_until
from tests.support.terminal import shown_on_terminal

QUICK = ("-m", "psnr", "--workers", 1)


def test_each_pair_gets_the_report_of_watch_or_a_row_with_its_cause(library, tmp_path):
    pairs, out = write_pairs(library, "gone.mp4", "good.mp4", "text.mp4", "poor.mp4", ""), tmp_path / "new" / "out"
    options = {"metrics": "ssim", "fail_under": "psnr=33", "every": 2}
    done = run_streamqa("batch", pairs, "--out-dir", out, "-m", "ssim", "--fail-under", "psnr=33", "--every", 2)
    assert done.returncode == 2
    assert "5 pairs: 1 ok, 1 failed a gate, 3 could not be measured." in done.stdout
    assert sorted(os.listdir(out)) == ["good.json", "poor.json", "summary.csv"]

    rows = summary_of(out)
    statuses = [(name, row["status"]) for name, row in rows.items()]
    assert statuses == [("gone", "error"), ("good", "ok"), ("text", "error"), ("poor", "failed"), ("line-6", "error")]
    assert "gone.mp4" in rows["gone"]["cause"] and "is under 33" in rows["poor"]["cause"]
    watched = streamqa.watch(library / "ref.mp4", library / "poor.mp4", **options)
    assert streamqa.Report.load(out / "poor.json").to_dict()["outputs"] == watched.to_dict()["outputs"]
    assert float(rows["poor"]["ssim_mean"]) == watched.outputs[0].summary["ssim"]["mean"]


def test_files_with_accents_open_in_an_ascii_locale(library, tmp_path):
    (library / "télé.mp4").write_bytes((library / "good.mp4").read_bytes())
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run_streamqa("batch", write_pairs(library, "télé.mp4"), "--out-dir", tmp_path / "out", *QUICK, env=plain)
    assert (done.returncode, (done.stdout + done.stderr).isascii()) == (0, True)
    assert summary_of(tmp_path / "out")["télé"]["report"] == "télé.json"


def test_a_rerun_scores_only_what_changed_and_keeps_the_verdicts(library, tmp_path):
    (library / "copy.mp4").write_bytes((library / "good.mp4").read_bytes())
    pairs, out = write_pairs(library, "good.mp4", "poor.mp4", "copy.mp4"), tmp_path / "out"

    def rewritten():
        before = {path.name: path.stat().st_ino for path in out.glob("*.json")}
        done = run_streamqa("batch", pairs, "--out-dir", out, *QUICK, "--fail-under", "psnr=33")
        assert done.returncode == 1, done.stderr
        return {path.stem for path in out.glob("*.json") if path.stat().st_ino != before.get(path.name)}

    assert rewritten() == {"good", "poor", "copy"}
    first = summary_of(out)
    assert rewritten() == set() and summary_of(out) == first
    (library / "copy.mp4").write_bytes((library / "poor.mp4").read_bytes())
    (out / "good.json").write_text((out / "good.json").read_text()[:500])
    assert rewritten() == {"good", "copy"}
    assert summary_of(out)["copy"]["psnr_mean"] == first["poor"]["psnr_mean"]

    (library / "good.mp4").unlink()
    assert run_streamqa("batch", pairs, "--out-dir", out, *QUICK, "--fail-under", "psnr=33").returncode == 2
    row = summary_of(out)["good"]
    assert "good.json is from an earlier run" in row["cause"] and row["psnr_mean"] == row["report"] == ""


def test_the_stamp_follows_inputs_options_and_gates_but_not_workers(library):
    def stamp(output="good.mp4", **options):
        return stamp_of(
            parse_source(library / "ref.mp4"), parse_source(f"{library}/{output}"), parse_settings(**options)
        )

    plain = stamp()
    assert stamp(workers=3) == plain
    others = [
        stamp(every=2),
        stamp(metrics="psnr"),
        stamp(fail_on="any"),
        stamp("poor.mp4"),
        stamp("good.mp4#range=full"),
    ]
    assert len({plain, *others}) == 6
    (library / "list.m3u8").touch()
    assert stamp("list.m3u8") is None and stamp("%03d.png") is None

    def replaced_keeping_size_and_time():
        before = (library / "good.mp4").stat()
        (library / "good.mp4").write_bytes(bytes(before.st_size))
        os.utime(library / "good.mp4", ns=(before.st_atime_ns, before.st_mtime_ns))
        return stamp() != plain

    wait_until(replaced_keeping_size_and_time, 5)  # the file system's clock is coarse


@pytest.mark.parametrize(("number", "cause"), [(signal.SIGSEGV, "crashed (SIGSEGV)"), (signal.SIGKILL, "was killed")])
def test_a_process_that_dies_costs_its_own_pair_alone(library, tmp_path, number, cause):
    (library / "next.mp4").symlink_to("gone.mp4")  # as small as a URL, so it runs after it
    with HeldFile(library / "good.mp4") as held:
        pairs = write_pairs(library, "good.mp4", held.url, "next.mp4")
        with started_batch(pairs, "--out-dir", tmp_path / "out", *QUICK) as batch:
            reader = held.reader_among(batch)
            reader.rlimit(psutil.RLIMIT_CORE, (0, 0))
            (library / "gone.mp4").write_bytes((library / "poor.mp4").read_bytes())
            reader.send_signal(number)
            assert batch.wait(120) == 2
    rows = summary_of(tmp_path / "out")
    assert [row["status"] for row in rows.values()] == ["ok", "error", "ok"]
    assert cause in rows["held"]["cause"]


def test_a_pair_that_hangs_is_given_up_and_its_password_is_shown_nowhere(library, tmp_path):
    with HeldFile(library / "good.mp4") as held:
        pairs = write_pairs(library, held.url.replace("//", "//user:hunter2@"))
        done = run_streamqa("batch", pairs, "--out-dir", tmp_path, "--timeout", 0.5, *QUICK)
    assert done.returncode == 2
    assert "within --timeout 0.5 s" in summary_of(tmp_path)["held"]["cause"]
    assert "hunter2" not in done.stdout + done.stderr + (tmp_path / "summary.csv").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_batch_keeps_what_is_done_and_leaves_no_process(library, tmp_path, number):
    out = tmp_path / "out"
    with (
        HeldFile(library / "good.mp4") as held,
        started_batch(write_pairs(library, "good.mp4", held.url), "--out-dir", out, *QUICK) as batch,
    ):
        reader = held.reader_among(batch)
        batch.send_signal(number)
        status = batch.wait(30)
        wait_until(lambda: has_ended(reader), 4)  # sooner than its connection would time out
    assert json.loads((out / "good.json").read_text())["complete"]
    if number == signal.SIGINT:
        assert status == 130
        assert [row["status"] for row in summary_of(out).values()] == ["ok", "pending"]


def test_a_terminal_gets_a_progress_bar_and_a_link_is_not_written_through(library, tmp_path):
    (tmp_path / "good.json").symlink_to(library / "text.mp4")
    shown = shown_on_terminal("batch", write_pairs(library, "good.mp4"), "--out-dir", tmp_path, *QUICK)
    assert "1/1 pairs" in shown
    assert "not a plain file" in summary_of(tmp_path)["good"]["cause"]
    assert (library / "text.mp4").read_text() == "not a video"


@pytest.mark.parametrize(("out_dir", "cause"), [("ref.mp4", "it is a file"), (".", "one of the inputs")])
def test_a_folder_that_cannot_take_the_results_is_refused_first(library, out_dir, cause):
    pairs = write_pairs(library, "good.mp4").rename(library / "summary.csv")
    done = run_streamqa("batch", pairs, "--out-dir", library / out_dir)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert cause in done.stderr
