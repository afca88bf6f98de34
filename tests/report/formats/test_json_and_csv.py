import csv
import json
import math
import os
import tracemalloc

import numpy as np
import pytest

from streamqa import Report, StreamqaError
from streamqa.pipeline.options import Options
from streamqa.pipeline.results import FrameResult, InputStatus, OutputStatus, RunStatus, SoundSummary
from streamqa.report.builder import ReportBuilder
from streamqa.viewer.score import ViewerScore
from tests.report.runs import event, frames, report_of


@pytest.fixture
def report():
    items = [
        *frames("=é", [0.9, math.nan, math.inf, 0.7]),
        FrameResult("=é", 4, 0.16, "foreign", dropped=2),
        event("=é", "foreign", 4, 1, serial=1, active=True),
        event("=é", "foreign", 4, 9, serial=1),
        event("=é", "drop", 2),
    ]
    return report_of(items, ("=é", "empty"), fail_under="fsim=0.5")


def test_json_is_strict_and_holds_what_happened(report, tmp_path):
    report.write_json(tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert stored == report.to_dict()
    output, empty = stored["outputs"]
    assert output["counts"] == {"matched": 4, "repeated": 0, "black": 0, "foreign": 1, "dropped": 2}
    assert [frame["scores"] for frame in output["frames"]] == [{"fsim": 0.9}, {}, {}, {"fsim": 0.7}, {}]
    assert output["frames"][4]["ref_frame"] is None
    assert [(event["kind"], event["frames"]) for event in output["events"]] == [("drop", 1), ("foreign", 9)]
    assert (empty["summary"], empty["frames"]) == ({}, [])


def test_statistics_agree_with_numpy():
    scores = np.random.default_rng(0).random(137)
    percentiles = np.percentile(scores, [0, 1, 5, 50, 95, 99, 100])
    expected = dict(zip(["min", "p1", "p5", "median", "p95", "p99", "max"], percentiles, strict=True))
    assert report_of(frames("out", scores)).outputs[0].summary["fsim"] == pytest.approx(
        {"mean": scores.mean(), "harmonic": 1 / np.mean(1 / (scores + 1)) - 1, **expected}
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_report_loads_as_it_was(report, tmp_path, encoding):
    (tmp_path / "r.json").write_text(json.dumps(report.to_dict() | {"added_later": 1}), encoding)
    assert Report.load(tmp_path / "r.json").to_dict() == report.to_dict()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not a report"),
        ("[]", "not a report"),
        ('{"schema": "1"}', "wrong type"),
        ("[NaN]", "holds NaN"),
        ('{"schema": 1}', "no 'outputs'"),
        ('{"schema": 2}', "upgrade"),
    ],
)
def test_another_file_is_refused(tmp_path, text, cause):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(StreamqaError, match=cause):
        Report.load(tmp_path / "r.json")


def test_csv_has_a_row_for_each_frame_and_no_formula(report, tmp_path):
    report.write_csv(tmp_path / "r.csv")
    header, *rows = csv.reader((tmp_path / "r.csv").read_text("utf-8").splitlines())
    assert header[:8] == ["output", "frame", "time", "ref_frame", "ref_time", "status", "bytes", "fsim"]
    assert header[8:] == ["confidence", "certain", "blank", "has_alternative"]
    assert rows[3:] == [
        ["'=é", "3", "0.12", "3", "0.12", "matched", "5000", "0.7", "1.0", "1", "0", "0"],
        ["'=é", "4", "0.16", "", "", "foreign", "0", "", "1.0", "1", "0", "0"],
    ]


def test_a_frame_costs_a_few_numbers_from_scoring_to_writing():
    def peak_bytes(length):
        tracemalloc.start()
        results = (FrameResult("out", n, n / 25, "matched", n, n / 25, {"fsim": 1 / (n + 1)}) for n in range(length))
        report_of(results).write_json(os.devnull)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(10)
    assert (peak_bytes(6000) - peak_bytes(1000)) / 5000 < 100


def test_values_that_are_not_finite_or_not_text_do_not_prevent_a_report(tmp_path):
    builder = ReportBuilder(["out"], Options(metrics=("fsim",)))
    for frame in frames("out", [0.9, 0.8]):
        builder.add(frame)
    timeline = {"time": [0.5], "sync_ms": [math.inf], "loudness": [math.nan], "reference_loudness": [-23.0]}
    sound = SoundSummary(1.0, [1.0, math.inf], math.nan, -math.inf, timeline=timeline)
    source = InputStatus("\udcff.mp4", 640, 360, rate=math.nan)
    output = OutputStatus("out", source, warnings=("\udcff",), sound=sound, viewer=ViewerScore(math.nan))
    report = builder.report(RunStatus(source, (output,)))
    for write in (report.write_html, report.write_csv, report.write_json):
        write(tmp_path / "report")
    stored = Report.load(tmp_path / "report").outputs[0]
    assert (stored.rate, stored.sound.loudness, stored.sound.timeline["loudness"]) == (None, None, [None])
