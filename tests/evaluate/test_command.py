import csv
import json
import re

import numpy as np
import pytest
from PIL import Image, ImageFilter
from skimage import data

import streamqa
from tests.support.footage import CARPHONE, encode, outside_data, run_streamqa
from tests.support.terminal import shown_on_terminal

MARKUP = "=<b>[red]blur\x1b[2J"
PUBLISHED_ON_A57 = {
    "fsim": 0.9181,
    "ssim": 0.8066,
    "ssim_mod": 0.8066,
    "ssim_simpl": 0.9079,
    "psnr": 0.6189,
    "vif": 0.6223,
}


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def write_table(path, rows, headings=("reference", "distorted", "score", "type", "std")):
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([headings, *rows])
    return path


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder of pictures, and rows with made-up scores that fall as the distortion grows."""
    folder = tmp_path_factory.mktemp("lab")
    reference = Image.fromarray(data.astronaut()[40:136, 160:280])
    reference.save(folder / "ref.png")
    rows = []
    for level in range(1, 6):
        reference.filter(ImageFilter.GaussianBlur(level / 2)).save(folder / f"blur{level}.png")
        reference.save(folder / f"jpeg{level}.jpg", quality=100 - 19 * level)
        rows.append(["ref.png", f"blur{level}.png", 5 - 0.8 * level, MARKUP, 0.05])
        rows.append(["ref.png", f"jpeg{level}.jpg", 5 - 0.3 * level, "jpeg", 0.05])
    return folder, rows


def test_a57_reproduces_the_published_rank_correlations():
    done = run_streamqa("evaluate", outside_data("a57/scores.csv"), "-m", ",".join(PUBLISHED_ON_A57), "--json", "-")
    assert done.returncode == 0, done.stderr
    (database,) = strict_json(done.stdout)["databases"]
    assert (database["name"], database["pairs"], len(database["types"])) == ("a57", 54, 6)
    for name, srocc in PUBLISHED_ON_A57.items():
        assert database["metrics"][name]["srocc"] == pytest.approx(srocc, abs=0.005 if name == "vif" else 0.002)
        assert database["metrics"][name]["published"]["srocc"] == srocc
    fsim = database["metrics"]["fsim"]
    assert fsim["krocc"] == pytest.approx(0.7639, abs=0.002)
    assert fsim["plcc"] >= 0.9252 and fsim["rmse"] <= 0.0933  # the paper's fit, or a better one
    assert re.search(r"ssim_simpl +0\.90\d\d +0\.9079", done.stderr)


def test_two_databases_in_every_format(lab, tmp_path):
    folder, rows = lab
    tables = write_table(folder / "all.csv", rows), write_table(folder / "some.csv", [row[:3] for row in rows[:7]])
    reports = {kind: tmp_path / f"report.{kind}" for kind in ("json", "csv", "html")}
    flags = [part for kind, path in reports.items() for part in (f"--{kind}", path)]
    done = run_streamqa("evaluate", *tables, "-m", "fsim,mse,vmaf", "--logistic", 4, *flags)
    assert done.returncode == 0, done.stderr
    assert "Means over 2 databases" in done.stdout and "with no motion" in done.stdout
    assert "[red]blur" in done.stdout and "\x1b" not in done.stdout

    whole, part = strict_json(reports["json"].read_text())["databases"]
    fsim = whole["metrics"]["fsim"]
    assert len(fsim["logistic"]) == 4 and fsim["seconds_per_pair"] > 0 and fsim["published"] == {}
    assert fsim["outlier_ratio"] > 0 and part["metrics"]["fsim"]["outlier_ratio"] is None
    assert [kind["metrics"]["mse"]["srocc"] for kind in whole["types"]] == pytest.approx([1, 1])
    assert len(whole["comparisons"]) == 3

    listed = list(csv.DictReader(reports["csv"].read_text().splitlines()))
    pictures = (np.array(Image.open(folder / name)) for name in ("ref.png", "blur1.png"))
    assert float(listed[0]["fsim"]) == pytest.approx(streamqa.score(*pictures, "fsim")["fsim"], abs=1e-6)
    assert (len(listed), listed[0]["type"]) == (17, f"'{MARKUP}")

    page = reports["html"].read_text()
    assert (page.count("<polyline"), page.count("</title></circle>")) == (6, 3 * 17)
    assert "&lt;b&gt;[red]" in page
    assert not re.search(r"<b>\[red|<script|https?:|\bnan\b", page)


def test_a_terminal_gets_a_progress_bar(lab):
    folder, rows = lab
    assert "10/10 pairs" in shown_on_terminal("evaluate", write_table(folder / "bar.csv", rows), "-m", "psnr")


def test_rows_may_be_videos_and_stills_of_another_size(lab):
    folder, rows = lab
    reference = encode(CARPHONE, folder / "ref.mp4", "trim=end_frame=20", crf=10)
    videos = [["ref.mp4", encode(reference, folder / f"{crf}.mp4", crf=crf).name, 50 - crf] for crf in (18, 24, 30, 36)]
    Image.open(folder / "ref.png").resize((60, 48)).save(folder / "small.png")
    table = write_table(folder / "videos.csv", [*videos, rows[0][:3], ["ref.png", "small.png", 3]])
    done = run_streamqa("evaluate", table, "-m", "psnr", "--json", "-")
    assert done.returncode == 0, done.stderr
    scores = strict_json(done.stdout)["databases"][0]["scores"]
    for index in (2, 5):
        watched = streamqa.watch(*(folder / scores[index][side] for side in ("reference", "distorted")), metrics="psnr")
        assert scores[index]["psnr"] == watched.outputs[0].summary["psnr"]["mean"]


@pytest.mark.parametrize(
    ("edit", "flags", "cause"),
    [
        (
            lambda rows: [*rows, ["ref.png", "gone.png", 1], ["lost.png", "ref.png", 2]],
            [],
            "missing: gone.png, lost.png",
        ),
        (lambda rows: rows[:5], [], "at least 6 pairs, and there are 5"),
        (lambda rows: [[*row[:2], 3] for row in rows], [], "human scores are constant"),
        (lambda rows: [[row[0], row[0], row[2]] for row in rows], [], "values of psnr are constant"),
        (lambda rows: rows, ["-m", "ms_ssim"], "too small for ms_ssim"),
        (lambda rows: rows, ["--json", "bad.csv"], "one of the inputs"),
        (lambda rows: rows, ["--logistic", "3"], "must be 4 or 5"),
    ],
)
def test_what_can_give_no_result_gets_one_line(lab, edit, flags, cause):
    folder, rows = lab
    done = run_streamqa("evaluate", write_table(folder / "bad.csv", edit(rows)), "-m", "psnr", *flags, cwd=folder)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert cause in done.stderr
