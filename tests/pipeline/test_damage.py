from benchmarks.damage import run_cases
from benchmarks.damaged_copies import FORMATS


def test_damaged_copies_give_a_report_or_one_line(tmp_path):
    outcomes = run_cases(range(3 * len(FORMATS)), tmp_path)
    assert [outcome for outcome in outcomes if outcome.kind not in ("report", "refusal")] == []
    assert {outcome.kind for outcome in outcomes} == {"report", "refusal"}
