import re
from pathlib import Path

from streamqa.metrics.registry import METRICS, SMALLEST_SIDE
from tests.support.footage import run_streamqa


def test_every_metric_is_listed_with_its_range_direction_use_and_paper():
    done = run_streamqa("metrics")
    assert done.returncode == 0
    assert re.search(r"^mse +from 0 +lower", done.stdout, re.MULTILINE)
    assert re.search(r"^psnr +0 to 100 dB +higher", done.stdout, re.MULTILINE)
    letters = "".join(done.stdout.split())
    for name, metric in METRICS.items():
        assert f"\n{name} " in done.stdout
        assert "".join(f"{metric.use} ({metric.paper})".split()) in letters


def test_the_manual_gives_every_metrics_smallest_picture():
    manual = (Path(__file__).parents[2] / "docs" / "metrics.md").read_text(encoding="utf-8")
    sentence = manual.partition("shorter side must be")[2].partition(".")[0]
    stated = {name: int(side) for side, name in re.findall(r"(\d+) for (?:each )?`(\w+)`", sentence)}
    for name, metric in METRICS.items():
        family = "vmaf" if name.startswith("vmaf") else name
        assert stated.get(family, SMALLEST_SIDE) == max(SMALLEST_SIDE, metric.smallest), name
