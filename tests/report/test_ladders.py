import pytest

from streamqa import Report
from streamqa.report.bd_rate import bd_rate
from streamqa.report.formats.terminal import summary_lines
from tests.report.runs import frames, report_of

# The example of FAU's bjontegaard package.
ANCHOR = [(9487.76, 40.037), (4593.60, 38.615), (2486.44, 36.845), (1358.24, 34.851)]
TESTED = [(9787.80, 40.121), (4469.00, 38.651), (2451.52, 36.970), (1356.24, 34.987)]


def ladder_report(rungs, metric="psnr"):
    """Each rung is its bytes a frame, and a value that is both its score and its viewer's score."""
    items = [item for name, (size, value) in rungs.items() for item in frames(name, [value] * 20, metric, size=size)]
    return report_of(items, tuple(rungs), (metric,), viewers={name: [value] * 20 for name, (_, value) in rungs.items()})


def two_ladders(metric="psnr"):
    values = {"low": (1000, 50), "mid": (2000, 70), "high": (4000, 80)}
    return ladder_report(
        {f"{group}/{rung}": (round(size * factor), value)
         for group, factor in (("x264", 1), ("<av1>", 0.7)) for rung, (size, value) in values.items()},
        metric,
    )  # fmt: skip


def test_bd_rate_meets_the_published_example():
    assert bd_rate({"a": ANCHOR, "b": TESTED}) == (pytest.approx(-4.4175, abs=1e-4), "")


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (TESTED[:2], "too few points: b has 2"),
        ([(rate, quality + 9) for rate, quality in TESTED], "do not overlap"),
        ([*TESTED, (6000, 38.0)], "b is not monotonic"),
        ([*TESTED, (6000, 38.651)], "b is not monotonic"),
        ([*TESTED, (4469.00, 39.0)], "b is not monotonic"),
    ],
)
def test_curves_that_cannot_be_compared_give_the_reason(points, reason):
    percent, detail = bd_rate({"a": ANCHOR, "b": points})
    assert percent is None
    assert reason in detail


def test_a_small_overlap_is_remarked():
    assert "share only" in bd_rate({"a": ANCHOR, "b": [(rate, quality + 4) for rate, quality in TESTED]})[1]


def test_each_later_group_gets_a_bd_rate_for_the_viewer_and_each_metric(tmp_path):
    report = two_ladders()
    rows = [(row.group, row.baseline, row.metric, row.percent) for row in report.bd_rates]
    assert rows == [("<av1>", "x264", metric, pytest.approx(-30)) for metric in ("viewer", "psnr")]
    text = " ".join(" ".join(line.text for line in summary_lines(report)).split())
    assert "<av1> needs 30.0% fewer bits than x264 for the same viewer's score." in text
    assert "against x264/low" not in text
    report.write_json(tmp_path / "report.json")
    assert Report.load(tmp_path / "report.json").to_dict() == report.to_dict()
    report.write_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<circle"), page.count('<line class="hull"')) == (6, 4)
    assert "<av1>" not in page


def test_a_metric_that_falls_with_quality_is_read_the_other_way():
    rungs = {
        f"{group}/{size}": (size * factor, 9e4 / size)
        for group, factor in (("a", 1), ("b", 2))
        for size in (1000, 2000, 4000)
    }
    assert ladder_report(rungs, "mse").bd_rates[1].percent == pytest.approx(100)


def test_the_hull_and_the_rungs_that_cost_more_and_look_no_better():
    rungs = {"1": (1000, 50), "2": (2000, 55), "3": (3000, 80), "4": (3500, 70), "5": (5000, 90), "6": (9000, 90.2)}
    report = ladder_report({f"hls/{name}": rung for name, rung in reversed(rungs.items())})
    [curve] = report.curves
    assert [rung.output[-1] for rung in curve.rungs if rung.on_hull] == ["1", "3", "5", "6"]
    assert [rung.no_better_than for rung in curve.rungs] == [None, None, None, "hls/3", None, "hls/5"]
    assert any("hls/4 costs 17% more than hls/3 and looks no better" in line.text for line in summary_lines(report))
    assert report.bd_rates == []


def test_plain_names_form_no_curve():
    assert ladder_report({"a": (1000, 50), "b": (2000, 60)}).curves == []
