"""The wall, in real Chromium."""

from contextlib import contextmanager

import pytest

from tests.daemon.web.wall_scene import wall_server

pytestmark = pytest.mark.live
MARKUP = "<img src=x> & a name that is far too long to fit in one tile of sixty"
TILES = """[...document.querySelectorAll('.cell')].map(cell => Object.fromEntries(
    ['h2', '.state', '.newest b', '.heard'].map(part => [part, cell.querySelector(part)?.textContent])))"""
SPILLING = """[...document.querySelectorAll('.cell :is(h2, .state, .score, .newest)')].filter(part => {
    const [own, cell] = [part, part.closest('.cell')].map(node => node.getBoundingClientRect());
    return own.bottom > Math.min(cell.bottom, innerHeight) + 1 || own.right > Math.min(cell.right, innerWidth) + 1;
}).length"""


@contextmanager
def wall(browser, troubles):
    with wall_server(troubles) as server:
        browser.open(f"http://{server.address}/?view=wall", 1920, 1080)
        browser.wait_for(lambda: len(browser.find_all(".cell")) == len(troubles))
        yield server


@pytest.mark.parametrize("count", [1, 12, 60])
def test_every_tile_fits_one_screen(browser, count):
    with wall(browser, {f"{number} {MARKUP}": "foreign" * (number % 2) for number in range(count)}):
        browser.wait_for(lambda: len(browser.find_all(".picture img")) == count)
        assert browser.evaluate(SPILLING) == 0
        assert browser.evaluate("parseFloat(getComputedStyle(document.querySelector('.state')).fontSize)") >= 16
        assert browser.console_errors() == []


def test_the_worst_come_first_in_words_and_all_is_unknown_once_the_daemon_is_silent(browser):
    troubles = {MARKUP: "", "arts": "searching", "film": "lip_sync", "kids": "silence", "news": "down"}
    with wall(browser, troubles) as server:
        assert [
            tuple(tile[part] for part in ("h2", ".state", ".newest b", ".heard")) for tile in browser.evaluate(TILES)
        ] == [
            ("news", "Down", "No video", None),
            ("kids", "Fault", "Silence", "Silent"),
            ("film", "Fault", "Lip-sync", "120 ms late"),
            ("arts", "Searching", "looking for a in the reference", "-23 LUFS"),
            (MARKUP, "OK", "No fault", "-23 LUFS"),
        ]
        routes, server.routes = server.routes, {}
        browser.wait_for(lambda: browser.driver.title.startswith("NO DATA"))
        assert {tile[".state"] for tile in browser.evaluate(TILES)} == {"Unknown"}
        assert browser.find_all(".picture img, .score") == []
        server.routes = routes
        browser.wait_for(lambda: browser.driver.title.startswith("3 of 5 channels need attention"))
