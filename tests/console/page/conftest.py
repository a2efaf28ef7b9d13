import pytest

from tests.console.page.proxy import proxy_to
from tests.support.console_browser import Page, chromium


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    with chromium(downloads) as browser:
        yield browser


@pytest.fixture
def new_page(browser):
    """Opens a window. Each has its own sign-in."""
    first = browser.current_window_handle
    yield lambda: Page(browser)
    log = browser.get_log("browser")
    for window in set(browser.window_handles) - {first}:
        browser.switch_to.window(window)
        browser.close()
    browser.switch_to.window(first)
    # A refused request is logged too, and some tests cause those. A breach of the CSP is not one.
    assert [it for it in log if it["source"] != "network"] == []


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def proxy(exchange):
    with proxy_to(exchange.client().url) as proxy:
        yield proxy
