"""The status page of a real daemon, in real Chromium."""

import json
import signal
import time
from urllib.parse import urlencode

import pytest
from selenium.webdriver import ActionChains

from tests.daemon.incidents.scene import Scene, storage_in
from tests.daemon.running import ServeProcess, channel_toml
from tests.daemon.web.wall_scene import wall_server
from tests.support.footage import encode
from tests.support.senders import HOST, free_port, programme_clip, wait_until

pytestmark = pytest.mark.live
MARKUP = '<img src=x onerror="document.title=1"> & "/..'
WORKING = ".channel:last-child"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    reference = programme_clip(folder / "reference.ts", 12, 800_000)
    outputs = {"a": encode(reference, folder / "a.ts", crf=34), MARKUP: encode(reference, folder / "b.ts", crf=20)}
    Scene(storage_in(folder / "state"), reference, channel=MARKUP, unix_start=time.time() - 20).black()
    silent = f"tcp://user:hunter22@{HOST}:{free_port()}"
    config = (
        f"state_dir = {json.dumps(str(folder / 'state'))}\n"
        + channel_toml(
            MARKUP, str(reference), {name: str(path) for name, path in outputs.items()}, metrics=["ssim", "psnr"]
        )
        + channel_toml("silent", silent, {"out": silent})
    )
    with ServeProcess(config, folder) as daemon:
        daemon.wait_for(lambda samples: samples.values("score_difference"), 90)
        wait_until(lambda: daemon.channel("silent")["state"] == "down", 30)
        yield daemon


@pytest.fixture
def page(daemon, browser):
    browser.open(f"{daemon.url}/", height=2000)
    browser.wait_for(lambda: browser.find_all("score-chart canvas") and browser.find_all(f"{WORKING} .incident"))
    yield browser
    assert browser.outside_requests() == []


def texts(page, selector):
    return page.evaluate("[...document.querySelectorAll(arguments[0])].map(node => node.textContent)", selector)


def test_it_puts_faults_first_shows_names_as_text_and_updates_by_itself(page):
    assert texts(page, ".channel h2") == ["silent", MARKUP]
    assert page.driver.title.startswith("1 of 2 channels needs attention")
    assert texts(page, ".channel:first-child .screen p") == ["No signalConnection refused"] * 2
    assert "hunter22" not in page.driver.page_source
    assert texts(page, f"{WORKING} .tile h3") == ["Reference", "a", MARKUP]
    shown = list(map(float, texts(page, f"{WORKING} .headline strong")))
    assert shown == pytest.approx([0.72, 0.96], abs=0.06), "scikit-image gives these for the whole clips"
    assert texts(page, ".duel strong") == [MARKUP]
    page.wait_for(lambda: len(texts(page, ".viewer .reading")) == 2)
    assert texts(page, ".viewer .reading")[0] == "poor"
    page.wait_for(lambda: f"{MARKUP} is better, but spends" in "".join(texts(page, ".verdict")))
    page.wait_for(
        lambda: page.evaluate("[...document.querySelectorAll('.tile img')].map(i => i.naturalWidth)") == [256] * 3
    )
    counted = texts(page, f"{WORKING} .counts")
    page.wait_for(lambda: texts(page, f"{WORKING} .counts") != counted)
    assert page.console_errors() == []


def test_it_is_worked_by_keyboard_and_keeps_the_focus_through_updates(page):
    page.find(f"{WORKING} [value=psnr]").send_keys(" ")
    assert all(text.endswith(" dB") for text in texts(page, f"{WORKING} .headline strong"))
    counted = texts(page, f"{WORKING} .counts")
    page.wait_for(lambda: texts(page, f"{WORKING} .counts") != counted)
    assert page.evaluate("document.activeElement.value") == "psnr"
    page.find(f"{WORKING} h2 button").send_keys("\n")
    assert page.find_all(f"{WORKING} .tile") == []
    assert page.console_errors() == []


def test_the_chart_draws_each_output_and_reads_out_the_score_under_the_pointer(page):
    colours = """[...new Set(new Uint32Array((c => c.getContext('2d').getImageData(0, 0, c.width, c.height))
        (document.querySelector('score-chart canvas')).data.buffer))]"""
    page.wait_for(lambda: {0xFFB27200, 0xFF0085DD} <= set(page.evaluate(colours)))  # --s0 and --s1, as ABGR
    assert texts(page, ".u-series:not(.worst) .u-label")[1:] == ["a", MARKUP]
    plot = page.find(".u-over")
    ActionChains(page.driver).move_to_element_with_offset(plot, plot.size["width"] // 2 - 12, 0).perform()
    page.wait_for(lambda: texts(page, ".u-value")[1].startswith("0."))
    assert page.console_errors() == []


def test_an_incident_opens_with_its_pictures_and_clips_that_play_also_on_a_phone(page):
    page.resize(360, 800)
    assert not page.scrolls_sideways()
    page.find(f"{WORKING} .incident").send_keys("\n")
    assert texts(page, "dialog h2") == ["Black on a"]
    page.wait_for(
        lambda: page.evaluate("[...document.querySelectorAll('dialog img')].map(i => i.naturalWidth)") == [256] * 3
    )
    page.find("[data-action=play]").click()
    playing = "[...document.querySelectorAll('video')].map(v => [v.videoWidth, !v.paused && v.currentTime > 1.2])"
    page.wait_for(lambda: page.evaluate(playing) == [[256, True]] * 2)
    assert page.evaluate("incident.scrollWidth <= incident.clientWidth")
    page.find("[data-action=close]").click()
    page.wait_for(lambda: not page.find_all("video"))
    assert page.console_errors() == []


def test_an_alerts_link_opens_its_incident(browser, daemon):
    browser.open(f"{daemon.url}/?{urlencode({'channel': MARKUP, 'input': 'a', 'since': 1})}")
    browser.wait_for(lambda: texts(browser, "dialog h2") == ["Black on a"])


def test_it_says_when_it_has_lost_the_daemon_shows_nothing_stale_and_comes_back(page, daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        page.wait_for(lambda: "Lost contact" in "".join(texts(page, ".notice")))
        assert page.find_all(".channel") == []
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    page.wait_for(lambda: page.find_all(".channel") and not page.find_all(".notice"))


def test_of_many_channels_only_the_first_faults_are_open_and_a_filter_finds_the_rest(browser):
    names = ["Arts", "Film", "Kids", "News", "Sport"]
    with wall_server(dict.fromkeys(names, "down")) as many:
        browser.open(f"http://{many.address}/")
        browser.wait_for(lambda: texts(browser, ".channel.down h2") == names, 60)
        assert texts(browser, ".channel:has(.body) h2") == names[:4]
        browser.find("#filter").send_keys(" sPO")
        assert texts(browser, ".channel h2") == texts(browser, ".channel:has(.body) h2") == ["Sport"]
        assert browser.driver.title.startswith("5 of 5 channels need attention")
        assert browser.console_errors() == []
