"""One row in the table is all that a new kind of event needs, beside its detector."""

import io
from dataclasses import replace

import pytest

from streamqa.daemon.health.kinds import FAULT_KINDS, fault_kinds
from streamqa.daemon.incidents.merging import Merger
from streamqa.daemon.web.status_page import routes
from streamqa.pipeline.event_kinds import EVENT_KINDS, EventKind
from streamqa.pipeline.results import Event
from streamqa.report.formats.html.page import write_html
from streamqa.report.formats.terminal import summary_lines
from streamqa.report.gates import parse_gates
from streamqa.report.model import EventReport
from streamqa.report.report import Report
from tests.daemon.running import ROOT
from tests.daemon.web.test_prometheus import Chain

WOBBLE = EventKind("wobble", "Wobbly picture", 65, logged="start and end")
INTERVAL = EventKind("interval", "Interval", 0, is_fault=False)


@pytest.fixture(params=[WOBBLE, INTERVAL], ids=lambda kind: kind.name)
def kind(request, monkeypatch):
    monkeypatch.setitem(EVENT_KINDS, request.param.name, request.param)
    for name, fault_kind in fault_kinds().items():  # as on import
        monkeypatch.setitem(FAULT_KINDS, name, fault_kind)
    return request.param


def report_with(name):
    report = Report.load(ROOT / "tests/formats/report-1.json")
    output = replace(report.outputs[0], events=[EventReport(name, 1, 2, 0.04, 0.08)], warnings=[])
    return replace(report, outputs=[output], gates=[], comparisons=[])


def html_of(report):
    write_html(report, page := io.StringIO())
    return page.getvalue()


def test_gates(kind):
    (output,) = report_with(kind.name).outputs
    asked = ["any", "all", kind.name, f"any,{kind.name}"]
    results = [parse_gates(fail_on=text)[0].check(output) for text in asked]
    assert [result.passed for result in results] == [True, not kind.is_fault, False, False]
    assert [result.gate for result in results] == [f"--fail-on {text}" for text in asked]


def test_reports(kind):
    report = report_with(kind.name)
    (line,) = [line for line in summary_lines(report, 80, "utf-8") if f"{kind.name} at 0:00.04 (frame" in line.text]
    assert line.tone == ("doubt" if kind.is_fault else "plain")
    assert (f"has 1 fault: {kind.name}" if kind.is_fault else "has no faults") in html_of(report)


def test_a_kind_from_a_later_release_is_shown():
    assert "has 1 fault: unheard_of" in html_of(report_with("unheard_of"))


def test_series_state_log_and_page(kind, caplog):
    chain = Chain()
    chain.report(Event("a", 1, kind.name, 0, 13, 0, 0.5, active=True))
    assert chain.scrape().values("events_total", kind=kind.name) == [1, 0]
    assert chain.scrape().values("event_active", kind=kind.name) == [1, 0]
    assert chain.overview().as_json(None)["channels"][0]["state"] == ("fault" if kind.is_fault else "ok")
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert warnings == ["news: a: wobble began"] * kind.is_fault
    assert kind.title.encode() in routes()["/page/metrics.js"](None).body


def test_incidents(kind):
    merger = Merger("news", "a", "fsim")
    for serial, name in enumerate([kind.name, "freeze"]):
        merger.add_event(Event("a", serial, name, 0, 13, 0, 0.5), 100.0, 100.0)
    (write,) = merger.due(100.0, closing=True)
    assert write.incident.kind == ("wobble" if kind.is_fault else "freeze")
    assert (kind.name in write.incident.events) == kind.is_fault


def test_any_keeps_its_nine_kinds():
    released = "drop repeat freeze black foreign dip decode_error format_change input_lost"
    assert parse_gates(fail_on="any")[0].kinds == set(released.split())
