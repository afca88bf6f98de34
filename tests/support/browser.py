"""Real Chromium, for the tests of pages."""

import json
import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

FLAGS = (
    "--headless=new",
    "--disable-gpu",
    "--hide-scrollbars",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


class Browser:
    """One tab. `driver` is Selenium's, for whatever is not here."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, page, width=1280, height=900, dark=False):
        """Load a URL or a Path, and forget what earlier pages logged."""
        self.driver.get("about:blank")
        self.console_errors()
        self.outside_requests()
        self.resize(width, height)
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})
        self.driver.get(page if isinstance(page, str) else page.resolve().as_uri())

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def find_all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def wait_for(self, condition, seconds=20):
        """Poll a function of no arguments until it gives something true, and return that."""
        return WebDriverWait(self.driver, seconds, poll_frequency=0.05).until(lambda _: condition())

    def console_errors(self):
        """Errors and warnings since the last call."""
        return [line["message"] for line in self.driver.get_log("browser") if line["level"] in ("SEVERE", "WARNING")]

    def outside_requests(self):
        """URLs asked for since the last call that are neither inline nor from where the page itself came."""
        messages = [json.loads(line["message"])["message"] for line in self.driver.get_log("performance")]
        urls = [sent["params"]["request"]["url"] for sent in messages if sent["method"] == "Network.requestWillBeSent"]
        page = urlsplit(self.driver.current_url)
        parts = 3 if page.scheme == "file" else 2  # a file must stand alone; a server may be asked for more
        remote = [url for url in urls if not url.startswith(("data:", "blob:", "about:", "chrome:"))]
        return [url for url in remote if urlsplit(url)[:parts] != page[:parts]]

    def scrolls_sideways(self):
        return self.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")

    def screenshot(self, path):
        """Save the whole page as a PNG."""
        width, height = self.evaluate("[innerWidth, innerHeight]")
        self.resize(width, self.evaluate("document.documentElement.scrollHeight"))
        self.driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        self.driver.save_screenshot(str(path))
        self.resize(width, height)


@contextmanager
def chromium():
    """Start a Browser. Where Chromium is missing, the test is skipped, or fails in CI."""
    binary, driver_binary = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver_binary):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs the packages chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    for flag in FLAGS:
        options.add_argument(flag)
    if os.geteuid() == 0:  # the sandbox refuses to start as root, which CI is
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver_binary)) as driver:
        yield Browser(driver)
