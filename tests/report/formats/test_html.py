import re
from dataclasses import replace

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

import streamqa
from benchmarks.long_report import MOST_BYTES, RATE, dip_times, long_report
from tests.report.runs import event, frames, report_of
from tests.support.browser import chromium
from tests.support.footage import CARPHONE, encode

MARKUP = "</script><img src=x onerror=alert(1)>{{7*7}}\"'&"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    boxed = "drawbox=0:0:60:50:red:fill:enable='eq(n,70)',select='not(eq(n,30))',setpts=N/FRAME_RATE/TB"
    outputs = {"good": encode(CARPHONE, folder / "a.mp4", boxed), MARKUP: encode(CARPHONE, folder / "b.mp4", crf=36)}
    streamqa.watch(CARPHONE, outputs, fail_under="psnr=32", pictures=True).write_html(folder / "report.html")
    return folder / "report.html"


def view(browser):
    """The times that every chart shows."""
    views = browser.evaluate("timeline.plots.map(plot => [plot.scales.x.min, plot.scales.x.max])")
    assert all(other == pytest.approx(views[0]) for other in views)
    return views[0]


@pytest.mark.parametrize(("width", "dark"), [(1280, False), (360, True)])
def test_the_page_stands_alone_and_opens_with_the_verdict(browser, page, width, dark):
    browser.open(page, width, dark=dark)
    assert browser.find("h1").text == "Failed 1 of 2 gates"
    assert re.search(
        r"too short to judge.* is worse, but spends 8\d% fewer bits than good", browser.find("#verdict").text
    )
    assert "good missed 1 frame" in browser.find("#comparisons").text
    assert len(browser.find_all("#charts canvas")) == 5
    assert len(browser.find_all("#distribution path")) == 8
    assert browser.evaluate("document.images.length > 5 && [...document.images].every(image => image.naturalWidth)")
    red = browser.evaluate("Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/))")
    assert (red < 64) == dark
    assert (browser.console_errors(), browser.outside_requests(), browser.scrolls_sideways()) == ([], [], False)


def test_a_name_stays_text(browser, page):
    browser.open(page)
    assert browser.find_all("#outputs h2")[1].text == MARKUP
    assert browser.evaluate("document.querySelectorAll('.u-label')[2].textContent") == MARKUP
    assert not browser.find_all("img[src=x]")


def test_the_timeline_follows_keys_buttons_drags_and_events(browser, page):
    browser.open(page)
    start, end = view(browser)
    browser.find("#charts").send_keys("+")
    assert view(browser) == pytest.approx([end / 4, 3 * end / 4])
    browser.find("#charts").send_keys(Keys.ARROW_RIGHT * 9)
    assert view(browser) == pytest.approx([end / 2, end])
    browser.find("[data-key='0']").click()
    assert view(browser) == [start, end]

    chart = browser.find(".u-over")
    ActionChains(browser.driver).click_and_hold(chart).move_by_offset(chart.size["width"] // 4, 0).release().perform()
    browser.wait_for(lambda: view(browser)[0] > start)
    assert view(browser) == pytest.approx([end / 2, 3 * end / 4], abs=0.02)

    browser.find(".events button").send_keys(Keys.ENTER)
    assert np.mean(view(browser)) == pytest.approx(31 / 29.97, abs=0.05)
    assert browser.console_errors() == []


def test_the_worst_moment_is_the_damaged_frame_and_its_wipe_moves(browser, page):
    browser.open(page)
    assert "frame 69, reference frame 70" in browser.find(".moment").text

    def hidden_share():
        return browser.find(".wipe img.reference").value_of_css_property("clip-path")

    browser.find(".wipe input").send_keys(Keys.ARROW_RIGHT * 10)
    assert "40%" in hidden_share()
    browser.find("[data-wipe='0']").click()
    assert "100%" in hidden_share()
    wipe = browser.find(".wipe")
    ActionChains(browser.driver).move_to_element_with_offset(wipe, wipe.size["width"] // 4, 40).click().perform()
    assert "25%" in hidden_share()


def test_outputs_that_start_apart_share_the_references_time_and_a_freeze_breaks_the_line(browser, tmp_path):
    late = frames("late", [0.9] * 50, ref_frames=range(50, 100))
    late[10:30] = [replace(result, status="repeated", scores={}) for result in late[10:30]]
    items = [*frames("whole", [0.8] * 100), *late, event("late", "freeze", 10, 20)]
    report_of(items, ("whole", "late")).write_html(tmp_path / "r.html")
    browser.open(tmp_path / "r.html")
    line = browser.evaluate("timeline.plots[0].data[2].map(v => v === undefined ? '.' : v === null ? ' ' : 'x')")
    assert "".join(line) == "." * 50 + "x" * 10 + " " * 20 + "x" * 20


@pytest.mark.parametrize("scores", [[], [0.9], [1.0] * 30], ids=["nothing", "a still", "identical"])
def test_a_report_with_little_to_draw(browser, tmp_path, scores):
    report_of(frames("out", scores), ("out", "empty"), complete=False).write_html(tmp_path / "r.html")
    browser.open(tmp_path / "r.html")
    assert browser.find("h1").text.startswith("Interrupted")
    assert browser.console_errors() == []


def test_a_long_programme_is_thinned_without_losing_a_dip(browser, tmp_path):
    report, dips = long_report(frames=70_000, outputs=2)
    report.write_html(tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < MOST_BYTES
    browser.open(tmp_path / "r.html")
    assert browser.evaluate("timeline.plots[0].data[0].length") < 60_000
    assert dip_times(browser, output=1) == pytest.approx(np.array(dips) / RATE, abs=0.02)
