"""Checks where the console listens, which site a request comes from, and who sent it.

Without tokens the console trusts anyone who can reach loopback, so it must keep out other sites'
pages in the same browser. The Host check stops DNS rebinding, and the Origin checks stop cross-site
requests. With tokens there is no cookie, so such a page has no credentials to use.
"""

import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Final
from urllib.parse import urlsplit

from riskfuse.console.api_error import ApiError
from riskfuse.console.auth.tokens import ANONYMOUS, Caller, TokenFile
from riskfuse.errors import RiskfuseError

LOOPBACK: Final = "127.0.0.1"

SECURITY_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True, kw_only=True)
class WebSettings:
    """Where the console listens. `url` is how others reach it, if not at its host and port."""

    host: str = LOOPBACK
    port: int | None = None
    url: str | None = None
    tokens: Path | None = None


class Access:
    """Checks requests. It refuses settings that would expose the console without tokens."""

    def __init__(self, settings: WebSettings) -> None:
        names = [settings.host]
        self._own_origin: str | None = None
        if settings.url is not None:
            scheme, _, authority = settings.url.rstrip("/").partition("://")
            name = _host_name(authority)
            if scheme not in ("http", "https") or not name:
                raise RiskfuseError("--web-url must be such as http://NAME:PORT, with no path")
            names.append(name)
            self._own_origin = f"{scheme}://{authority}".lower()
        exposed = [name for name in names if not _is_loopback(name)]
        if exposed and settings.tokens is None:
            raise RiskfuseError(
                f"{exposed[0] or 'every address'} is not loopback, so the console needs tokens: "
                "make one with `riskfuse token create`, and give its file as --tokens"
            )
        self._tokens = None if settings.tokens is None else TokenFile(settings.tokens)
        self._accepts_any_host = bool(exposed)

    def check_site(self, headers: Mapping[str, str], allow_links: bool) -> None:
        """Refuses a request from another site. With `allow_links`, following a link is fine."""
        host = headers.get("Host", "").lower()
        if not self._accepts_any_host and not _is_loopback(_host_name(host)):
            raise ApiError(403, "this console answers only to a loopback address, or localhost")
        origin = headers.get("Origin")
        own_origins = (f"http://{host}", f"https://{host}", self._own_origin)
        is_foreign = origin is not None and origin.lower() not in own_origins
        if headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            is_foreign |= not (allow_links and headers.get("Sec-Fetch-Dest") == "document")
        if is_foreign:
            raise ApiError(403, "requests from other sites are refused")

    def authenticate(self, headers: Mapping[str, str]) -> Caller:
        if self._tokens is None:
            return ANONYMOUS
        scheme, _, token = headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise ApiError(401, "a token is needed")
        caller = self._tokens.caller_of(token.strip())
        if caller is not None:
            return caller
        if not self._tokens.is_readable:
            raise ApiError(503, "this worker cannot read its token file, so it lets nobody in")
        if self._tokens.is_revoked(token.strip()):
            raise ApiError(401, "the token has been revoked")
        raise ApiError(401, "the token is not known to this worker")

    def revoked(self) -> dict[str, str]:
        return {} if self._tokens is None else self._tokens.revoked()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _host_name(authority: str) -> str:
    """The NAME of `NAME` or `NAME:PORT`, or "" if the text has any other form."""
    try:
        parts = urlsplit(f"//{authority}")
        is_plain = parts.netloc == authority and "@" not in authority and parts.port != 0
    except ValueError:
        return ""
    return (parts.hostname or "") if is_plain else ""
