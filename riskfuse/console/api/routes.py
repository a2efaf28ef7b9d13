"""Every route of the API. The server and /openapi.json are both made from this list."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Final

from riskfuse.console import responses
from riskfuse.console.api import actions, queries
from riskfuse.console.api.peers import ApiRequest, Console
from riskfuse.console.auth.access import Rejected
from riskfuse.console.auth.tokens import ROLES
from riskfuse.console.tables.table_builder import TABLES

MAX_ROWS: Final = 1_000_000

_MAX_TEXT_LENGTH: Final = 50_000
_ACTORS: Final = ("operator", "member")


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type
    description: str
    default: Any = None
    is_required: bool = False

    def read(self, text: str | None) -> Any:
        if not text:
            if self.is_required:
                raise Rejected(400, f"{self.name} is missing")
            return self.default
        if self.kind is bool:
            if text not in ("true", "false"):
                raise Rejected(400, f"{self.name} must be true or false")
            return text == "true" or None
        if self.kind is int:
            if not (text.isascii() and text.isdecimal() and len(text) < 10) or int(text) > MAX_ROWS:
                raise Rejected(400, f"{self.name} must be a number from 0 to {MAX_ROWS:,}")
            return int(text)
        if len(text) > _MAX_TEXT_LENGTH:
            raise Rejected(400, f"{self.name} is too long")
        return text


@dataclass(frozen=True)
class Route:
    """`answer` is a shape, or else the media type of the bytes. With no roles, anyone may ask."""

    path: str
    summary: str
    handler: Callable[[Console, ApiRequest], Awaitable[Any]]
    answer: Any
    parameters: tuple[Parameter, ...] = ()
    roles: tuple[str, ...] = ROLES
    method: str = "GET"
    status: int = 200
    row: type | None = None

    def query_of(self, given: Mapping[str, str]) -> dict[str, Any]:
        names = [parameter.name for parameter in self.parameters]
        for name in given:
            if name not in names:
                raise Rejected(400, f"{self.path} has no parameter {name}")
        return {it.name: it.read(given.get(it.name)) for it in self.parameters}


async def _healthz(console: Console, ask: ApiRequest) -> responses.Probe:
    return responses.Probe(ok=True)


async def _readyz(console: Console, ask: ApiRequest) -> responses.Probe:
    if not console.backend.is_ready():
        raise Rejected(503, "the worker is joining its group, or recovering its shards")
    return responses.Probe(ok=True)


async def _metrics(console: Console, ask: ApiRequest) -> bytes:
    return await console.backend.metrics.exposition(console.backend)


_MEMBER: Final = Parameter("member", str, "Only this member. A member's token implies its own.")
_AS_MEMBER: Final = Parameter("member", str, "Judge it as a member's, who may only tighten.")
_SEARCH: Final = Parameter("q", str, "Words that must all occur in a row, in any case.", "")
_LIMIT: Final = Parameter(
    "limit", int, "The most rows to give. Over 2,000, none is from a cache.", 100
)
_LOCAL: Final = Parameter("local", bool, "Answer for this worker's shards, and ask no other.")
_TRIP: Final = Parameter("id", str, "The id of the block or pull.", is_required=True)
_TICKET: Final = Parameter("ticket", str, "From the action's receipt.", is_required=True)

API: Final = (
    Route("/api/session", "Who the caller is", queries.session, responses.Session),
    Route("/api/status", "Lag and health", queries.status, responses.Status, (_MEMBER, _LOCAL)),
    *(
        Route(
            f"/api/{table.name}",
            table.summary,
            partial(queries.listing, table),
            responses.Listing,
            (_MEMBER, _SEARCH, _LIMIT, _LOCAL),
            row=table.shape,
        )
        for table in TABLES
    ),
    Route("/api/trip", "One trip's evidence", queries.trip, responses.Trip, (_TRIP, _LOCAL)),
    Route(
        "/api/rulebook", "The rulebook in force", queries.rulebook, responses.Rulebook, (_LOCAL,)
    ),
    Route("/api/schemas", "The controls' Avro schemas, by type", queries.schemas, dict[str, Any]),
    Route(
        "/api/alerts",
        "The alert feed",
        queries.alerts,
        responses.Alerts,
        (_MEMBER, _SEARCH, _LIMIT),
    ),
    Route(
        "/api/audit", "Who sent what", queries.audit, responses.Audit, (_MEMBER, _SEARCH, _LIMIT)
    ),
    Route("/api/audit.csv", "The same as CSV", queries.audit_csv, "text/csv", (_MEMBER, _SEARCH)),
    Route(
        "/api/preview",
        "What an action would change",
        actions.preview,
        responses.Preview,
        (_AS_MEMBER, _LOCAL),
        _ACTORS,
        "POST",
    ),
    Route(
        "/api/actions",
        "Put controls on the log: all of them, or none if one is refused",
        actions.act,
        responses.Receipt,
        roles=_ACTORS,
        method="POST",
        status=202,
    ),
    Route(
        "/api/action",
        "Whether an action has taken effect",
        actions.outcome,
        responses.Outcome,
        (_TICKET,),
    ),
    Route("/healthz", "The process answers", _healthz, responses.Probe, roles=()),
    Route("/readyz", "Its shards have recovered; else 503", _readyz, responses.Probe, roles=()),
    Route(
        "/metrics",
        "This worker's metrics, for Prometheus",
        _metrics,
        "text/plain",
        roles=("viewer", "operator"),
    ),
)
