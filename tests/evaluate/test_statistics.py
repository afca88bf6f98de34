from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from streamqa.errors import StreamqaError
from streamqa.evaluate.database import Database, RatedPair
from streamqa.evaluate.logistic import fit_logistic
from streamqa.evaluate.results import Evaluation, Measurements, analyse
from streamqa.evaluate.statistics import agreement, significance
from streamqa.media.source import Source


def five(x, b1, b2, b3, b4, b5):
    return b1 * (0.5 - 1 / (1 + np.exp(b2 * (x - b3)))) + b4 * x + b5


def four(x, b1, b2, b3, b4):
    return (b1 - b2) / (1 + np.exp((x - b3) / b4)) + b2


CURVES = [
    (five, (0.8, 1.0), (4, 60, 0.93, 2, 1)),
    (five, (20, 45), (-70, 0.4, 30, -0.3, 60)),
    (four, (0.990, 0.999), (1, 5, 0.995, 0.001)),
    (four, (0, 3000), (90, 10, 900, 300)),
]


def analysed(scores, kinds=None, parameters=5, higher_is_better=None, **values):
    kinds = kinds or [""] * len(scores)
    pairs = tuple(RatedPair(Source("r"), Source(f"d{i}"), score, kind=kinds[i]) for i, score in enumerate(scores))
    measurements = Measurements({name: np.array(column, float) for name, column in values.items()}, 0.1)
    return analyse(Database("test", Path("test.csv"), pairs, higher_is_better), measurements, parameters)


@pytest.mark.parametrize(("formula", "extent", "truth"), CURVES)
def test_a_curve_is_recovered_in_the_papers_parameters(formula, extent, truth):
    x = np.linspace(*extent, 50)
    assert fit_logistic(x, formula(x, *truth), len(truth)).parameters == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize(("formula", "extent", "truth"), CURVES)
def test_the_fit_is_as_good_as_one_started_at_the_truth(formula, extent, truth):
    random = np.random.default_rng(1)
    x = random.uniform(*extent, 150)
    y = formula(x, *truth)
    y += random.normal(0, 0.3 * y.std(), len(x))
    peer = formula(x, *curve_fit(formula, x, y, truth, maxfev=20_000)[0])
    assert np.std(fit_logistic(x, y, len(truth))(x) - y) <= np.std(peer - y) * (1 + 1e-6)


@pytest.mark.parametrize("parameters", [4, 5])
@pytest.mark.parametrize("x", [[0, 0, 0, 1, 1, 1, 1], [1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5, 6, 1e9]])
def test_awkward_values_fit_about_as_well_as_a_line(x, parameters):
    x, y = np.array(x, float), np.arange(7.0)
    line = np.polyval(np.polyfit(x, y, 1), x)
    assert np.std(fit_logistic(x, y, parameters)(x) - y) <= np.std(line - y) + 1e-3


def test_each_figure_on_a_case_worked_out_on_paper():
    scores, predictions = np.array([1.0, 2, 3, 4]), np.array([1.0, 3, 3, 2])
    found = agreement(np.array([1.0, 3, 3, 2]), predictions, scores, deviations=np.array([0.1, 0.5, 0.1, 0.9]))
    assert found.srocc == pytest.approx(1.5 / np.sqrt(4.5 * 5))  # the ranks are 1, 3.5, 3.5, 2
    assert found.krocc == pytest.approx((3 - 2) / np.sqrt(5 * 6))  # tau-b, with one tie
    assert found.plcc == pytest.approx(1.5 / np.sqrt(2.75 * 5))
    assert (found.rmse, found.mae, found.outlier_ratio) == pytest.approx((np.sqrt(5 / 4), 0.75, 0.25))


@pytest.mark.parametrize(("ratio", "verdict"), [(1.66, "undecided"), (1.68, "worse"), (1 / 1.68, "better")])
def test_significance_turns_at_the_tabled_critical_value(ratio, verdict):
    # F(60, 60) exceeds 1.667 in 2.5% of cases.
    assert significance("a", "b", np.sqrt(ratio), 1.0, np.arange(61.0)).verdict == verdict


def test_two_perfect_fits_do_not_differ():
    assert significance("a", "b", 0.0, 1e-12, np.arange(61.0)).p_value == pytest.approx(1)


def test_a_type_that_runs_against_the_rest_is_negative_and_a_tiny_one_has_no_correlation():
    kinds = ["with"] * 4 + ["against"] * 3 + ["tiny"] * 2
    result = analysed(range(9), kinds, fsim=[9, 8, 7, 6, 3, 4, 5, 2, 1]).metrics["fsim"]
    assert result.overall.srocc > 0.9
    assert result.rises_with_score is False
    assert [result.kinds[kind].srocc for kind in ("with", "against", "tiny")] == pytest.approx([1, -1, None])


def test_a_metric_that_ranks_the_wrong_way_round_is_named():
    rising, shaky = list(range(8)), [1, 0, 2, 3, 4, 5, 6, 7]
    warnings = analysed(rising, fsim=rising, mse=rising[::-1], psnr=shaky[::-1]).warnings
    assert [text.split()[0] for text in warnings if "wrong way" in text] == ["psnr"]
    assert "fsim ranks" in analysed(rising, higher_is_better=False, fsim=rising).warnings[0]


def test_a_curve_that_doubles_back_is_named():
    x = np.arange(30.0)
    saw = x - 12 * (x > 15)
    assert "fsim doubles back" in analysed(saw, fsim=x).warnings[0]
    assert analysed(saw, parameters=4, fsim=x).warnings == []


def test_a_constant_metric_has_no_figures_and_only_constant_ones_are_refused():
    result = analysed(range(8), fsim=range(8), psnr=[100] * 8)
    assert result.to_dict()["metrics"]["psnr"]["srocc"] is None
    assert "psnr is constant" in result.warnings[0]
    assert result.comparisons == []
    with pytest.raises(StreamqaError, match="psnr are constant"):
        analysed(range(8), psnr=[100] * 8)


def test_means_are_plain_and_weighted_by_pairs():
    small, large = analysed(range(6), fsim=[1, 0, 2, 3, 5, 4]), analysed(range(12), fsim=range(12))
    srocc = 1 - 6 * 4 / (6 * 35)
    document = Evaluation([small, large], 5).to_dict()
    assert document["mean"]["fsim"]["srocc"] == pytest.approx((srocc + 1) / 2)
    assert document["weighted_mean"]["fsim"]["srocc"] == pytest.approx((srocc + 2) / 3)
