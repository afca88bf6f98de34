from dataclasses import replace

import pytest

from streamqa import Report
from streamqa.report.wording import worst_frame
from tests.report.runs import frames, report_of


def output_of(scores, metric, marks):
    marked = [replace(frame, **marks.get(frame.frame, {})) for frame in frames("out", scores, metric)]
    return report_of(marked, metrics=(metric,))


@pytest.mark.parametrize("mark", [{"blank": True}, {"certain": False, "confidence": 0.6, "has_alternative": True}])
@pytest.mark.parametrize(("metric", "scores", "stat"), [("fsim", [0.5, 0.9, 1.0], "min"), ("mse", [50, 9, 1], "max")])
def test_a_frame_that_is_left_out_counts_in_the_mean_but_is_not_the_worst(tmp_path, mark, metric, scores, stat):
    output_of(scores, metric, {0: mark}).write_json(tmp_path / "r.json")
    (output,) = Report.load(tmp_path / "r.json").outputs
    assert (output.left_out, output.summary[metric][stat], worst_frame(output, metric)[0]) == (1, scores[1], 1)
    assert output.summary[metric]["mean"] == pytest.approx(sum(scores) / 3)
    assert mark.items() <= output.frames[0].to_dict().items()


def test_an_uncertain_frame_with_no_alternative_counts():
    (output,) = output_of([0.5, 0.9], "fsim", {0: {"certain": False}}).outputs
    assert (output.left_out, output.summary["fsim"]["min"]) == (0, 0.5)


def test_nothing_is_left_out_if_there_is_no_other_frame():
    (output,) = output_of([0.5, 0.9], "fsim", {0: {"blank": True}, 1: {"blank": True}}).outputs
    assert (output.left_out, output.summary["fsim"]["min"]) == (0, 0.5)
