"""The API's questions. An answer names the shards that it knows nothing of."""

import time
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any, Final

import riskfuse
from riskfuse.connectors.files.fields.field_specs import CONTROL_TYPES
from riskfuse.console import responses
from riskfuse.console.api.peers import ApiRequest, Console, answered
from riskfuse.console.auth.access import Rejected
from riskfuse.console.auth.tokens import ANYONE
from riskfuse.console.backends.backend import Backend, rulebook_of
from riskfuse.console.backends.control_log import (
    CSV_COLUMNS,
    KEPT_A_SHARD,
    LoggedControl,
    Passed,
    csv_line,
)
from riskfuse.console.control_text import unsigned
from riskfuse.console.tables import member_rows
from riskfuse.console.tables.table_builder import (
    Row,
    TableSpec,
    holds_all,
    select,
    survey,
    words_of,
)
from riskfuse.console.time_slice import TimeSlice
from riskfuse.engine import views
from riskfuse.engine.base.outbox import member_of
from riskfuse.engine.base.trips import Trip
from riskfuse.schemas.catalog import schema_of
from riskfuse.schemas.text import json_fields

_SINCE_SHOWN: Final = 100
_CUT: Final = f"only the latest {KEPT_A_SHARD:,} controls of a shard are listed"


async def session(console: Console, ask: ApiRequest) -> responses.Session:
    caller = ask.caller
    return responses.Session(
        name=caller.name, role=caller.role, member=caller.member, version=riskfuse.__version__
    )


async def schemas(console: Console, ask: ApiRequest) -> dict[str, Any]:
    return {name: schema_of(name) for name in CONTROL_TYPES}


async def status(console: Console, ask: ApiRequest) -> responses.Status:
    backend, wanted = console.backend, console.shards_of(ask.member)
    answers = await console.ask_peers(ask, wanted)
    shards = {shard: _own_status(backend, shard, answers) for shard in wanted}
    for answer in answered(answers):
        for theirs in answer["shards"]:
            is_its_own = theirs["state"] != "unknown" or theirs["controls_offset"] is not None
            if is_its_own and shards[theirs["shard"]]["state"] == "unknown":
                shards[theirs["shard"]] = theirs
    troubles = list(filter(None, (backend.log.trouble, backend.feed.trouble)))
    if ask.caller.member is not None:
        for row in shards.values():
            row.update({"detail": None, "worker": None, "members": None})
    return responses.Status(shards=list(shards.values()), troubles=troubles)


async def listing(table: TableSpec, console: Console, ask: ApiRequest) -> responses.Listing:
    member, most = ask.member, ask.query["limit"]
    unknown = set(console.shards_of(member))
    chosen: list[Row] = []
    total = age_ms = 0
    for shard in sorted(unknown):
        standing = console.backend.standing(shard)
        engine = console.backend.engine(shard)
        # A shard that cannot tell its lag has lost Kafka, and what it holds may be old.
        if standing is None or engine is None or standing.lag is None:
            continue
        if member is None and ask.is_bulk:
            result = await survey(table, list(engine.members.values()), standing.now_ns)
        elif member is None:
            now_ns, offset = standing.now_ns, standing.controls_offset
            result = await console.surveys.of_shard(table, shard, engine, now_ns, offset)
        else:
            members = [engine.members[member]] if member in engine.members else []
            result = await survey(table, members, standing.now_ns)
        best, matches = await select(result.found, ask.query["q"], most)
        chosen += best
        total += matches
        age_ms = max(age_ms, round((time.monotonic() - result.began_s) * 1_000))
        unknown.remove(shard)
    for answer in answered(await console.ask_peers(ask, unknown)):
        theirs = set(console.shards_of(member)) - set(answer["unknown_shards"])
        # In a rebalance two workers may claim a shard. It stays unknown, and is not told twice.
        if theirs <= unknown:
            chosen += answer["rows"]
            total += answer["total"]
            age_ms = max(age_ms, answer["age_ms"])
            unknown -= theirs
    chosen.sort(key=table.rank)
    return {
        "rows": chosen[:most],
        "total": total,
        "unknown_shards": sorted(unknown),
        "age_ms": age_ms,
    }


async def rulebook(console: Console, ask: ApiRequest) -> responses.Rulebook:
    if (own := rulebook_of(console.backend)) is not None:
        return responses.Rulebook(control=unsigned(own))
    for answer in answered(await console.ask_peers(ask, console.shards_of(None))):
        return responses.Rulebook(control=answer["control"])
    raise Rejected(503, "the rulebook is unknown, since no shard answers")


async def trip(console: Console, ask: ApiRequest) -> responses.Trip:
    trip_id = ask.query["id"]
    name = member_of(trip_id)
    if name is None:
        raise Rejected(404, f"{trip_id} is not the id of a trip")
    ask.require_own(name)
    [shard] = console.shards_of(name)
    engine, standing = console.backend.engine(shard), console.backend.standing(shard)
    if engine is None or standing is None:
        for answer in (await console.ask_peers(ask, [shard])).values():
            if isinstance(answer, Rejected):
                raise answer
            theirs: responses.Trip = answer
            return theirs
        raise Rejected(503, f"shard {shard} is unknown: no worker answers for it")
    member = engine.members.get(name)
    for found in [] if member is None else views.trips(member):
        if member is not None and found.id == trip_id:
            since = await _since(console.backend, found, {shard: standing.controls_offset})
            return member_rows.evidence(member, found, since)
    raise Rejected(404, f"{trip_id} is not among the latest trips; try `riskfuse explain`")


async def alerts(console: Console, ask: ApiRequest) -> responses.Alerts:
    member, words, pace = ask.member, words_of(ask.query["q"]), TimeSlice()
    found = responses.Alerts(rows=[], total=0, trouble=console.backend.feed.trouble)
    for _, alert in console.backend.feed.newest_first():
        texts = (alert.member, alert.reason, alert.severity, alert.message)
        if member in (None, alert.member) and holds_all(words, *texts):
            found["total"] += 1
            if found["total"] <= ask.query["limit"]:
                found["rows"].append(json_fields(alert))
        await pace.breathe()
    return found


async def audit(console: Console, ask: ApiRequest) -> responses.Audit:
    log, passed = console.backend.log, await passed_offsets(console, ask)
    found = responses.Audit(rows=[], total=0, trouble=log.trouble or (_CUT if log.is_cut else None))
    async for entry in _entries(console.backend, ask):
        found["total"] += 1
        if found["total"] <= ask.query["limit"]:
            found["rows"].append(log.row(entry, passed))
        elif ask.member is None and not ask.query["q"]:
            found["total"] = log.size()
            break
    return found


async def audit_csv(console: Console, ask: ApiRequest) -> bytes:
    log, passed = console.backend.log, await passed_offsets(console, ask)
    if log.trouble is not None:
        raise Rejected(503, f"the export would be incomplete: {log.trouble}")
    # The mark tells a spreadsheet that this is UTF-8.
    lines = [csv_line(CSV_COLUMNS).encode("utf-8-sig")]
    async for entry in _entries(console.backend, ask):
        lines.append(csv_line(log.row(entry, passed).values()).encode())
    if log.is_cut:
        lines.append(csv_line({"note": _CUT}.get(column) for column in CSV_COLUMNS).encode())
    return b"".join(lines)


async def passed_offsets(console: Console, ask: ApiRequest) -> Passed:
    inner = replace(ask, path="/api/status", query={"member": ask.member}, body=None)
    shards = (await status(console, replace(inner, caller=ANYONE)))["shards"]
    return {row["shard"]: row["controls_offset"] for row in shards}


async def _entries(backend: Backend, ask: ApiRequest) -> AsyncIterator[LoggedControl]:
    member, words, pace = ask.member, words_of(ask.query["q"]), TimeSlice()
    for entry in backend.log.newest_first(member):
        control = entry.control
        texts = (control.type, control.by, control.note) if control else ("unreadable",)
        if member in (None, entry.member) and holds_all(words, entry.member, entry.refusal, *texts):
            yield entry
        await pace.breathe()


async def _since(backend: Backend, trip: Trip, passed: Passed) -> list[responses.AuditRow]:
    """A control with a time is set against the trip's. One without has only Kafka's clock."""
    pace, told_ns = TimeSlice(), trip.ts
    for appended_ns, alert in backend.feed.newest_first():
        if alert.trip == trip.id and alert.reason == trip.reason:
            told_ns = appended_ns
        await pace.breathe()
    found: list[responses.AuditRow] = []
    for entry in backend.log.newest_first(trip.member):
        control = entry.control
        if control is not None and entry.member == trip.member and len(found) < _SINCE_SHOWN:
            is_later = control.ts >= trip.ts if control.ts else entry.appended_ns >= told_ns
            if is_later:
                found.append(backend.log.row(entry, passed))
        await pace.breathe()
    return found


def _own_status(backend: Backend, shard: int, answers: dict[str, Any]) -> responses.ShardStatus:
    is_own = shard in backend.own_shards()
    worker = backend.url if is_own else backend.owner_urls().get(shard)
    row = responses.ShardStatus(
        shard=shard,
        state="recovering" if is_own else "unknown",
        detail=None,
        worker=worker,
        lag=None,
        members=None,
        controls_offset=None,
    )
    standing = backend.standing(shard)
    if standing is not None:
        row["lag"], row["controls_offset"] = standing.lag, standing.controls_offset
        row["members"], row["detail"] = standing.members, standing.held
        row["state"] = "held" if standing.held else "live"
        if standing.lag is None:
            row["state"], row["detail"] = "unknown", "its worker cannot fetch from Kafka"
    elif not is_own:
        answer = answers.get(worker or "")
        row["detail"] = str(answer) if isinstance(answer, Rejected) else "no worker serves it"
    return row
