"""Sends a message to one URL through apprise, and lets nothing of that URL out.

apprise's log and its exceptions may quote any part of a URL. So neither is passed on: the cause of
a failure is looked for in them, and told in words from a fixed list.
"""

import logging
import re
import threading
from typing import Final

from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, NotifyType, OverflowMode

from riskfuse.connectors.kafka.security import Secret
from riskfuse.errors import RiskfuseError
from riskfuse.notify.message import Message
from riskfuse.schemas.decisions import CRITICAL, INFO, WARNING

SEND_TIMEOUT_S: Final = 60.0
MAX_HANGING: Final = 3

_TYPES: Final = {INFO: NotifyType.INFO, WARNING: NotifyType.WARNING, CRITICAL: NotifyType.FAILURE}
_STATUS: Final = re.compile(r"error=([1-5]\d\d)\b")
_CAUSES: Final = {
    "Connection refused": "the connection was refused",
    "timed out": "it did not answer in time",
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    "Name or service not known|name resolution|Failed to resolve": "its host name is unknown",
    r"\[SSL|STARTTLS extension": "TLS could not be set up",
    r"\(53[045],|AUTH extension": "it refused the login",
    r"\([45]\d\d, b": "the mail server refused the message or a recipient",
    "no Email recipients": "its URL names no recipient",
}


class NotSent(Exception):
    """The text says why, and holds no secret."""


class _Attempt(threading.Thread):
    """A send has a thread, since apprise's timeouts are for each read, and not for the whole."""

    def __init__(self, service: NotifyBase, message: Message) -> None:
        super().__init__(name="riskfuse-send", daemon=True)
        self.is_sent = False
        self.cause = ""
        self._service, self._message = service, message

    def run(self) -> None:
        try:
            # `Apprise.notify` would use a pool of threads that all destinations share.
            self.is_sent = self._service.notify(
                title=self._message.title,
                body=self._message.body,
                notify_type=_TYPES[self._message.severity],
                body_format=NotifyFormat.TEXT,
                overflow=OverflowMode.SPLIT,
            )
        except Exception as error:
            self.cause = f"apprise raised {type(error).__name__}"

    def note(self, logged: str) -> None:
        causes = [words for sign, words in _CAUSES.items() if re.search(sign, logged)]
        if status := _STATUS.search(logged):
            causes.insert(0, f"it answered with HTTP status {status[1]}")
        self.cause = self.cause or next(iter(causes), "")


class _CauseFinder(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        attempt = threading.current_thread()
        if isinstance(attempt, _Attempt):
            text = record.getMessage()
            # Other debug lines quote the message itself, which could name any cause.
            if record.levelno >= logging.WARNING or text.startswith("Socket Exception"):
                attempt.note(text)


_apprise_log: Final = logging.getLogger("apprise")
_apprise_log.handlers = [_CauseFinder()]
_apprise_log.propagate = False
_apprise_log.setLevel(logging.DEBUG)


class Channel:
    """`room` is about how many characters suit one message of this service."""

    def __init__(self, url: Secret, timeout_s: float = SEND_TIMEOUT_S) -> None:
        self._url = url
        self._timeout_s = timeout_s
        self._attempts: list[_Attempt] = []
        self.room = max(300, min(3_000, self._service().body_maxlen // 2))

    def send(self, message: Message) -> None:
        """Returns once the service has taken the message, or else raises `NotSent`."""
        self._attempts = [it for it in self._attempts if it.is_alive()]
        if len(self._attempts) >= MAX_HANGING:
            raise NotSent(f"{MAX_HANGING} earlier attempts still hang")
        attempt = _Attempt(self._service(), message)
        self._attempts.append(attempt)
        attempt.start()
        attempt.join(self._timeout_s)
        if attempt.is_alive():
            raise NotSent(f"it had not finished after {self._timeout_s:g} s")
        if not attempt.is_sent:
            raise NotSent(attempt.cause or "it did not take the message")

    def _service(self) -> NotifyBase:
        """A new one each time, since an attempt that hangs is still using the last."""
        # A redirect can turn a POST into a GET that succeeds, or take a secret to another host.
        # With no storage path, apprise writes nothing to disk.
        asset = AppriseAsset(
            app_id="riskfuse",
            app_desc="riskfuse",
            http_redirects=False,
            image_url_mask="",
            image_url_logo="",
        )
        try:
            service = Apprise.instantiate(self._url.text, asset)
        except Exception:
            service = None
        if service is None:
            raise RiskfuseError(
                "apprise does not take this URL. A webhook is jsons://HOST/PATH, and e-mail is "
                "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS"
            )
        return service
