import contextlib

import pytest

from tests.support.receivers import MailServer, Webhook


@pytest.fixture
def make_webhook():
    with contextlib.ExitStack() as made:
        yield lambda status=200: made.enter_context(Webhook(status))


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture
def write_settings(tmp_path):
    """Each keyword is a destination: its URL, or that and more lines of its table."""

    def write(top="", **destinations):
        text = f"version = 1\n{top}\n"
        for name, given in destinations.items():
            url, *lines = [given] if isinstance(given, str) else given
            text += "\n".join([f"[destinations.{name}]", f'url = "{url}"', *lines, ""])
        (tmp_path / "notify.toml").write_text(text)
        return tmp_path / "notify.toml"

    return write
