"""The handlers that read the past: the alerts, the audit, and the evidence of a trip."""

import csv
import io
from collections.abc import AsyncIterator, Iterable
from typing import Final, cast

from riskfuse.console import responses
from riskfuse.console.api.context import ApiContext, ApiRequest
from riskfuse.console.api.queries import committed_offsets
from riskfuse.console.api_error import ApiError
from riskfuse.console.backends.alert_feed import in_view
from riskfuse.console.backends.backend import Backend
from riskfuse.console.backends.control_log import MAX_CONTROLS_PER_SHARD, ControlLog, LoggedControl
from riskfuse.console.tables.table_builder import has_all_words, search_words
from riskfuse.console.tables.trip_rows import evidence
from riskfuse.console.time_slice import time_sliced
from riskfuse.engine import views
from riskfuse.engine.base.outbox import member_of
from riskfuse.engine.base.trips import Trip
from riskfuse.schemas.text import csv_cell, json_fields, utc_text

_MAX_CONTROLS_SINCE_TRIP: Final = 100
_TRUNCATED: Final = f"only the latest {MAX_CONTROLS_PER_SHARD:,} controls of a shard are listed"


async def alerts(context: ApiContext, request: ApiRequest) -> responses.Alerts:
    feed = context.backend.alert_feed
    member, words = request.member, search_words(request.query["q"])
    matches = []
    async for _, alert in time_sliced(feed.newest_first()):
        texts = (alert.member, alert.reason, alert.severity, alert.message)
        if member in (None, alert.member) and has_all_words(words, *texts):
            matches.append(alert)
    shown = in_view(matches, request.query["limit"])
    rows = [json_fields(alert) async for alert in time_sliced(shown)]
    seen = [
        responses.AlertSeen(
            alert=alert.id, ts=utc_text(entry.appended_ns), by=control.by, note=control.note
        )
        for alert in shown
        if (entry := context.backend.control_log.acknowledged.get(alert.id))
        if (control := entry.control)
    ]
    return responses.Alerts(rows=rows, total=len(matches), trouble=feed.problem, acknowledged=seen)


async def audit(context: ApiContext, request: ApiRequest) -> responses.Audit:
    control_log, committed = context.backend.control_log, await committed_offsets(context, request)
    problem = control_log.problem or (_TRUNCATED if control_log.is_truncated else None)
    result = responses.Audit(rows=[], total=0, trouble=problem)
    async for entry in _matching_controls(control_log, request):
        result["total"] += 1
        if result["total"] <= request.query["limit"]:
            result["rows"].append(control_log.row(entry, committed))
        elif request.member is None and not request.query["q"]:
            result["total"] = control_log.size()
            break
    return result


async def audit_csv(context: ApiContext, request: ApiRequest) -> bytes:
    control_log, committed = context.backend.control_log, await committed_offsets(context, request)
    if control_log.problem is not None:
        raise ApiError(503, f"the export would be incomplete: {control_log.problem}")
    columns = list(responses.AuditRow.__annotations__)
    # The byte order mark tells a spreadsheet that this is UTF-8.
    lines = ["\N{BYTE ORDER MARK}".encode(), _csv_line(columns)]
    async for entry in _matching_controls(control_log, request):
        lines.append(_csv_line(control_log.row(entry, committed, whole=True).values()))
    if control_log.is_truncated:
        lines.append(_csv_line(_TRUNCATED if column == "note" else None for column in columns))
    return b"".join(lines)


async def trip(context: ApiContext, request: ApiRequest) -> responses.TripEvidence:
    backend, trip_id = context.backend, request.query["id"]
    name = member_of(trip_id)
    if name is None:
        raise ApiError(404, f"{trip_id} is not the id of a trip")
    request.require_access_to(name)
    [shard] = context.shards_of(name)
    engine, progress = backend.engine(shard), backend.progress(shard)
    if engine is None or progress is None:
        for reply in (await context.call_peers(request, [shard])).values():
            if isinstance(reply, ApiError):
                raise reply
            return cast(responses.TripEvidence, reply)
        raise ApiError(503, f"shard {shard} is unknown: no worker answers for it")
    if (member := engine.members.get(name)) is not None:
        for found in views.trips(member):
            if found.id == trip_id:
                entries = await _controls_since(backend, found)
                committed = {shard: progress.controls_offset}
                since = [backend.control_log.row(entry, committed) for entry in entries]
                return evidence(member, found, since)
    raise ApiError(404, f"{trip_id} is not among the latest trips; try `riskfuse explain`")


async def _controls_since(backend: Backend, trip: Trip) -> list[LoggedControl]:
    """The member's controls after a trip, newest first.

    For a control with no `ts`, Kafka's append time is compared with that of the trip's alert.
    """
    alerted_ns = trip.ts
    async for appended_ns, alert in time_sliced(backend.alert_feed.newest_first()):
        if alert.trip == trip.id and alert.reason == trip.reason:
            alerted_ns = appended_ns
    entries = []
    async for entry in time_sliced(backend.control_log.newest_first(trip.member)):
        if entry.control is not None and entry.member == trip.member:
            ts = entry.control.ts
            is_later = ts >= trip.ts if ts else entry.appended_ns >= alerted_ns
            if is_later:
                entries.append(entry)
    return entries[:_MAX_CONTROLS_SINCE_TRIP]


async def _matching_controls(log: ControlLog, request: ApiRequest) -> AsyncIterator[LoggedControl]:
    member, words = request.member, search_words(request.query["q"])
    async for it in time_sliced(log.newest_first(member)):
        texts = (it.control.type, it.control.by, it.control.note) if it.control else ("unreadable",)
        if member in (None, it.member) and has_all_words(words, it.member, it.refusal, *texts):
            yield it


def _csv_line(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(csv_cell("" if cell is None else str(cell)) for cell in cells)
    return line.getvalue().encode()
