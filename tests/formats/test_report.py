"""report-1.json is a report of the first release. Never edit it: every later release must open it."""

import json
from pathlib import Path

from streamqa import Report
from tests.report.runs import event, frames, report_of

SAMPLE = Path(__file__).with_name("report-1.json")


def key_paths(value, path=()):
    if isinstance(value, dict):
        return {path}.union(*(key_paths(item, (*path, key)) for key, item in value.items()))
    return {path}.union(*(key_paths(item, path) for item in value)) if isinstance(value, list) else {path}


def test_it_loads_and_can_be_written_in_every_format(tmp_path):
    report = Report.load(SAMPLE)
    stored = json.loads(SAMPLE.read_text())["outputs"][1]
    output = report.outputs[1]
    assert (report.passed, report.comparisons[0].verdict, output.events[0].kind) == (False, "worse", "drop")
    assert (output.summary, output.frames[6].ref_frame) == (stored["summary"], 7)
    report.write_csv(tmp_path / "r.csv")
    report.write_html(tmp_path / "r.html")
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 1 + 14 + 13
    assert "Failed" in (tmp_path / "r.html").read_text()


def test_a_report_of_today_has_all_of_its_keys():
    items = [*frames("a", [1]), *frames("b", [1], "mse"), event("a", "drop", 0)]
    today = report_of(items, ("a", "b"), ("fsim", "mse"), fail_on="any").to_dict()
    assert key_paths(json.loads(SAMPLE.read_text())) <= key_paths(today)
