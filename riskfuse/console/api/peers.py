"""Puts a request to the other workers, each of which answers for its own shards alone.

The caller's token goes along, so a peer grants no more than the caller has.
"""

import asyncio
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final

import aiohttp

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.console.auth.access import Rejected
from riskfuse.console.auth.tokens import Caller
from riskfuse.console.backends.backend import Backend
from riskfuse.console.tables.table_builder import TableBuilders

_MOST_POLLED_ROWS: Final = 2_000
_READ_TIMEOUT_S: Final = 2.0
_BULK_TIMEOUT_S: Final = 30.0
_SMALL_BODY_BYTES: Final = 2_000


@dataclass(frozen=True, kw_only=True)
class ApiRequest:
    """A request. `query` has a value or a default for each of its route's parameters."""

    caller: Caller
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    authorization: str | None = None

    @property
    def member(self) -> str | None:
        """The one member that it is about, which for a member's token is always its own."""
        asked: str | None = self.query.get("member")
        self.require_own(asked)
        return self.caller.member or asked

    @property
    def is_bulk(self) -> bool:
        """An export or an upload, which would rather wait than do with less."""
        rows: int = self.query.get("limit", 0)
        return rows > _MOST_POLLED_ROWS or len(self.body or b"") > _SMALL_BODY_BYTES

    def require_own(self, member: str | None) -> None:
        if self.caller.member is not None and member not in (None, self.caller.member):
            raise Rejected(403, f"this token is for {self.caller.member} alone")


class Console:
    """What the handlers share."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.surveys = TableBuilders()
        self._session: aiohttp.ClientSession | None = None

    def shards_of(self, member: str | None) -> list[int]:
        """A member's one shard, or else all."""
        count = self.backend.shard_count
        return list(range(count)) if member is None else [partition_of(member, count)]

    async def ask_peers(self, ask: ApiRequest, shards: Iterable[int]) -> dict[str, Any]:
        """By worker, its answer, or the `Rejected` that says why there is none."""
        if ask.query.get("local"):
            return {}
        owners, own = self.backend.owner_urls(), self.backend.own_shards()
        others = {owners[shard] for shard in shards if shard in owners and shard not in own}
        urls = sorted(others - {self.backend.url})
        answers = await asyncio.gather(*(self._ask(url, ask) for url in urls))
        return dict(zip(urls, answers, strict=True))

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()

    async def _ask(self, url: str, ask: ApiRequest) -> Any:
        self._session = self._session or aiohttp.ClientSession()
        query = {**ask.query, "local": "true"}
        # Said outright, in case the peer was started without the tokens.
        if "member" in query:
            query["member"] = ask.member
        timeout_s = _BULK_TIMEOUT_S if ask.is_bulk else _READ_TIMEOUT_S
        try:
            return await fetch(
                self._session, url, ask.path, query, ask.body, ask.authorization, timeout_s
            )
        except Rejected as rejection:
            return rejection


def answered(answers: Mapping[str, Any]) -> list[Any]:
    return [answer for answer in answers.values() if not isinstance(answer, Rejected)]


async def fetch(
    session: aiohttp.ClientSession,
    url: str,
    path: str,
    query: Mapping[str, Any],
    body: bytes | None,
    authorization: str | None,
    timeout_s: float,
) -> Any:
    """A console's answer. Raises `Rejected`, with 503 if it gave none."""
    headers = {"Authorization": authorization, "Content-Type": body and "application/json"}
    try:
        async with session.request(
            "GET" if body is None else "POST",
            url.rstrip("/") + path,
            params={name: str(value) for name, value in query.items() if value is not None},
            data=body,
            headers={name: value for name, value in headers.items() if isinstance(value, str)},
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(total=timeout_s),
        ) as response:
            answer = json.loads(await response.read())
            if response.status >= 300:
                raise Rejected(response.status, answer["error"])
            return answer
    except (aiohttp.ClientError, TimeoutError):
        raise Rejected(503, f"{url} does not answer") from None
    except (ValueError, KeyError, TypeError):
        raise Rejected(503, f"{url} does not answer as a riskfuse console would") from None
