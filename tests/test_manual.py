"""The manual's tables, commands and links against the code."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
import typer

from streamqa.api.options import WATCH_OPTIONS
from streamqa.batch.results import summary_columns
from streamqa.cli.app import build_app
from streamqa.media import source
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.event_kinds import EVENT_KINDS, SOUND_KINDS
from streamqa.pipeline.results import SoundSummary
from streamqa.report import model
from streamqa.report.frames import Frame
from streamqa.report.statistics import STATS
from streamqa.viewer.score import ViewerScore

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(build_app()).commands
NOT_IN_JSON = {"moments", "viewer_samples"}
RECORDS = {
    "reference": model.InputReport,
    ".viewer": ViewerScore,
    ".events[]": model.EventReport,
    ".frames[]": Frame,
    "gates[]": model.GateResult,
    "verdicts[]": model.Verdict,
    "comparisons[]": model.Comparison,
    "bd_rates[]": model.BdRate,
}


def section(page, heading):
    return re.split(r"\n#+ ", (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2])[0]


def table(page, heading):
    """The first under that heading: each row's first cell, and the rest."""
    rows = re.search(r"^\|---.*\n((?:\|.*\n)+)", section(page, heading) + "\n", re.MULTILINE)[1]
    return dict(re.findall(r"^\| (.*?) \| (.*)", rows, re.MULTILINE))


def names(*texts):
    """The word at the start of each piece of code."""
    return {re.match(r"\.?(\w*)", code)[1] for text in texts for code in re.findall("`(.*?)`", text)}


def flags(*texts):
    return {flag for text in texts for flag in re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text)}


def flags_of(command):
    return {flag for each in COMMANDS[command].params for flag in each.opts if flag.startswith("-")}


def keys(*records):
    return {field.name for record in records for field in fields(record)} - NOT_IN_JSON


def test_the_options_of_watch_and_their_defaults():
    rows = table("watch.md", "Options")
    assert flags(*rows) == flags_of("watch")
    for name in ("metrics", "display", "align", "every"):
        option = WATCH_OPTIONS[name]
        default = ",".join(option.default) if name == "metrics" else option.default
        assert f"Default: `{default}`" in next(text for cell, text in rows.items() if option.flags[-1] in cell)


def test_the_options_of_batch_and_evaluate():
    shared = {flag for option in WATCH_OPTIONS.values() for flag in option.flags}
    assert flags(*table("batch.md", "streamqa batch")) | shared == flags_of("batch")
    assert flags(section("evaluate.md", "streamqa evaluate")) == flags_of("evaluate") - {"--metric"}


def test_settings_statistics_and_events():
    assert names(*table("watch.md", "Sources")) == set(source._PARSERS)
    assert names(*table("watch.md", "Gates").values()) >= set(STATS)
    assert names(*table("watch.md", "Events")) == set(EVENT_KINDS)
    assert names(*table("sound.md", "Events")) == set(SOUND_KINDS)


def test_the_keys_of_a_report():
    rows = table("watch.md", "JSON")
    assert names(*(cell for cell in rows if not cell.startswith("`."))) == keys(model.ReportData)
    of_outputs = names(rows["`outputs[]`"], *(cell for cell in rows if cell.startswith("`.")))
    assert of_outputs == keys(model.OutputReport) - keys(model.InputReport)
    assert {key: names(rows[f"`{key}`"]) for key in RECORDS} == {key: keys(it) for key, it in RECORDS.items()}
    assert names(rows["`curves[]`"]) == keys(model.Curve, model.Rung)
    assert names(*table("sound.md", "Results")) == keys(SoundSummary)


def test_the_columns_of_a_batch():
    assert names(*table("batch.md", "Results")) == set(summary_columns(["fsim"]))


def test_the_metrics():
    assert names(*table("metrics.md", "What each measures")) == set(METRICS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_have_only_real_flags(page):
    text = page.read_text().replace("\\\n", " ")
    for command, arguments in re.findall(r"^(?:streamqa|\./run) (?!test|lint)(\w+)(.*)", text, re.MULTILINE):
        if command in COMMANDS:
            words = shlex.split(arguments, comments=True)
            assert {word for word in words if re.match("--?[a-z]", word)} <= flags_of(command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings], path
