import pytest

from benchmarks.damage import run_cases
from benchmarks.damaged_copies import FORMATS
from benchmarks.damaged_manifests import MANIFESTS
from benchmarks.damaged_sound import SOUND_FORMATS


@pytest.mark.parametrize("manifests", [False, True])
def test_damaged_copies_give_a_report_or_one_line(tmp_path, manifests):
    outcomes = run_cases(range(3 * len(MANIFESTS if manifests else FORMATS)), tmp_path, manifests=manifests)
    assert [outcome for outcome in outcomes if outcome.kind not in ("report", "refusal")] == []
    assert {outcome.kind for outcome in outcomes} == {"report", "refusal"}


def test_damaged_sound_costs_no_picture(tmp_path):
    outcomes = run_cases(range(2 * len(SOUND_FORMATS)), tmp_path, sound=True)
    assert [outcome for outcome in outcomes if outcome.kind not in ("report", "refusal")] == []
    assert any(outcome.case.has_intact_pictures for outcome in outcomes)
