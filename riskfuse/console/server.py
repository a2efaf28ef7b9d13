"""Serves the page and the API from an aiohttp application."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from importlib import resources
from typing import Any, Final

from aiohttp import web
from aiohttp.typedefs import Handler

from riskfuse.console.api import openapi
from riskfuse.console.api.peers import ApiRequest, Console
from riskfuse.console.api.proposal import MAX_BODY_BYTES
from riskfuse.console.api.routes import API, Route
from riskfuse.console.auth.access import SAFETY_HEADERS, Access, Rejected
from riskfuse.console.auth.tokens import ANYONE
from riskfuse.console.backends.backend import Backend
from riskfuse.console.time_slice import TimeSlice
from riskfuse.errors import RiskfuseError

log = logging.getLogger(__name__)

_MEDIA_TYPES: Final = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_ROWS_AT_ONCE: Final = 200


def mount(app: web.Application, backend: Backend, access: Access) -> None:
    console = Console(backend)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        response = await _guarded(access, request, handler)
        response.headers.update(SAFETY_HEADERS)
        return response

    async def lifetime(_: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(backend.run())
        task.add_done_callback(_log_failure)
        yield
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        await console.close()

    app.middlewares.append(guard)
    app.cleanup_ctx.append(lifetime)
    for route in API:
        app.router.add_route(route.method, route.path, partial(_answer, console, access, route))
    description = json.dumps(openapi.document(), indent=1).encode()
    app.router.add_get("/openapi.json", partial(_fixed, description, "application/json"))
    for file in (resources.files(__package__) / "page").iterdir():
        if media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            app.router.add_get(path, partial(_fixed, file.read_bytes(), media_type))


async def _guarded(access: Access, request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        access.check_site(request.headers, may_be_linked_to=request.path == "/")
        return await handler(request)
    except Rejected as rejection:
        return _problem(rejection.status, str(rejection))
    except RiskfuseError as error:
        return _problem(503, str(error))
    except web.HTTPException as error:
        return _problem(error.status, f"{error.reason}; /openapi.json lists what is served")
    except ConnectionError:
        return _problem(400, "the request was cut short")
    except Exception:
        log.exception("the console failed on %s", request.path)
        return _problem(500, "the console failed; its log has the cause")


async def _answer(
    console: Console, access: Access, route: Route, request: web.Request
) -> web.Response:
    caller = access.caller_of(request.headers) if route.roles else ANYONE
    if route.roles and caller.role not in route.roles:
        raise Rejected(403, f"this is not open to a {caller.role}")
    ask = ApiRequest(
        caller=caller,
        path=route.path,
        query=route.query_of(request.query) if route.path.startswith("/api/") else {},
        body=await _body(request) if route.method == "POST" else None,
        authorization=request.headers.get("Authorization"),
    )
    answer = await route.handler(console, ask)
    if isinstance(route.answer, str):
        return await _fixed(answer, route.answer, request)
    return web.json_response(text=await _json_text(answer), status=route.status)


async def _body(request: web.Request) -> bytes:
    # A form on another site cannot send this type without asking first, and is never told yes.
    if request.content_type != "application/json":
        raise Rejected(415, "the body must be sent as application/json")
    body = bytearray()
    async for chunk in request.content.iter_any():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise Rejected(413, f"the body may have up to {MAX_BODY_BYTES:,} bytes")
    return bytes(body)


async def _json_text(answer: dict[str, Any]) -> str:
    """A long table is written a piece at a time."""
    rows = answer.get("rows", ())
    if len(rows) <= _ROWS_AT_ONCE:
        return json.dumps(answer)
    pieces, pace = [], TimeSlice()
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        pieces.append(json.dumps(rows[start : start + _ROWS_AT_ONCE])[1:-1])
        await pace.breathe()
    rest = json.dumps({name: value for name, value in answer.items() if name != "rows"})
    return f'{{"rows": [{", ".join(pieces)}], {rest[1:]}'


async def _fixed(body: bytes, media_type: str, request: web.Request) -> web.Response:
    return web.Response(body=body, content_type=media_type, charset="utf-8")


def _problem(status: int, cause: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return web.json_response({"error": cause}, status=status, headers=headers)


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and task.exception() is not None:
        log.error("the console has stopped following", exc_info=task.exception())
