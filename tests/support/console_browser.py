"""Headless Chromium from the PATH, kept off the network and from downloading a driver."""

import os
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException, TimeoutException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.support.kafka.plugin import skip_or_fail

_FLAGS = (
    "--headless=new",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1440,1000",
)


@contextmanager
def chromium(downloads=None):
    names = ("chromium", "chromium-browser", "google-chrome")
    binary, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if binary is None or driver is None:
        skip_or_fail("no browser: install chromium and chromedriver (Debian: chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*_FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    options.accept_insecure_certs = True  # A test's TLS proxy signs its own.
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    if downloads is not None:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    browser = webdriver.Chrome(options, webdriver.ChromeService(driver))
    try:
        yield browser
    finally:
        browser.quit()


def section(title):
    return f"section[aria-label='{title}']"


class Page:
    """A window of the browser. Whatever it looks for, it waits for."""

    def __init__(self, browser):
        self._browser = browser
        browser.switch_to.new_window("window")
        self._window = browser.current_window_handle

    @property
    def browser(self):
        if self._browser.current_window_handle != self._window:
            self._browser.switch_to.window(self._window)
        return self._browser

    def open(self, url, token=None):
        self.browser.get(url)
        if token:
            self.find("#token").send_keys(token, Keys.ENTER)

    def find(self, selector, text=""):
        script = """
            const [selector, text] = arguments;
            const textOf = (it) => (it.innerText ?? it.textContent).replace(/\\s+/g, " ");
            const found = [...document.querySelectorAll(selector)];
            return found.find((it) => it.checkVisibility() && textOf(it).includes(text));
        """
        return self.until(lambda: self.run(script, selector, text), f"{selector} says {text!r}")

    def until(self, probe, what="it came about"):
        wait = WebDriverWait(self.browser, 60, 0.05, [StaleElementReferenceException])
        try:
            return wait.until(lambda _: probe())
        except TimeoutException:
            raise AssertionError(f"never true: {what}, in:\n{self.text()}") from None

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def text(self, selector="body"):
        return self.run("return document.querySelector(arguments[0]).innerText", selector)

    def count(self, selector):
        return len(self.browser.find_elements(By.CSS_SELECTOR, selector))

    def click(self, selector, text=""):
        """By keyboard, since a notice may lie over the button."""
        element = self.find(selector, text)
        element.send_keys(Keys.SPACE if element.tag_name == "input" else Keys.ENTER)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def fill(self, selector, *keys):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, *keys)

    def sign(self, note="a test"):
        if self.count("#by"):
            self.fill("#by", "ops-desk")
        self.fill("#note", note)

    def confirm(self, note="a test"):
        self.sign(note)
        self.click("#confirm:enabled")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
