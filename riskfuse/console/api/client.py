"""The API as the command line calls it: on a worker, or in this process straight from Kafka."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import AsyncExitStack
from typing import Any, Final, Self

import aiohttp

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.console import responses
from riskfuse.console.api.peers import ApiRequest, Console, fetch
from riskfuse.console.api.routes import API
from riskfuse.console.auth.tokens import ANYONE
from riskfuse.console.backends.direct import DirectBackend
from riskfuse.console.time_slice import comes_true

_TIMEOUT_S: Final = 60.0


class ApiClient:
    """`where` is a worker's URL, or a connection to Kafka."""

    def __init__(self, where: str | Connection, token: str | None = None) -> None:
        self._where = where
        self._authorization = f"Bearer {token}" if token else None
        self._closing = AsyncExitStack()
        self._direct: DirectBackend | None = None

    async def __aenter__(self) -> Self:
        if isinstance(self._where, str):
            self._session = await self._closing.enter_async_context(aiohttp.ClientSession())
        else:
            self._direct = DirectBackend(self._where)
            self._closing.callback(self._direct.close)
            self._console = Console(self._direct)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._closing.aclose()

    async def get(self, path: str, **query: Any) -> Any:
        return await self._call(path, query, None)

    async def post(self, path: str, body: Mapping[str, Any]) -> Any:
        return await self._call(path, {}, json.dumps(body).encode())

    async def effect_of(self, ticket: str, within_s: float) -> responses.Outcome:
        """Waits until the action has been applied or refused, if a worker is there to do it."""
        outcome = responses.Outcome(effect="pending", refusals=[])
        if self._direct is not None:
            if not self._direct.has_workers:
                return outcome
            self._closing.callback(asyncio.create_task(self._direct.run()).cancel)

        async def is_settled() -> bool:
            outcome.update(await self.get("/api/action", ticket=ticket))
            return outcome["effect"] in ("applied", "refused")

        await comes_true(is_settled, within_s)
        return outcome

    async def _call(self, path: str, query: Mapping[str, Any], body: bytes | None) -> Any:
        if isinstance(self._where, str):
            session, authorization = self._session, self._authorization
            return await fetch(session, self._where, path, query, body, authorization, _TIMEOUT_S)
        route = next(route for route in API if route.path == path)
        given = {name: str(value) for name, value in query.items() if value is not None}
        ask = ApiRequest(caller=ANYONE, path=path, query=route.query_of(given), body=body)
        return await route.handler(self._console, ask)
