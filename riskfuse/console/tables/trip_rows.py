"""The rows of blocks and trips, and the evidence of one trip."""

from collections.abc import Iterator
from typing import Final, TypedDict

from riskfuse.console.responses import AuditRow, BlockRow, TripEvidence, TripRow, TripStep
from riskfuse.console.tables.setting_rows import setting_row
from riskfuse.console.tables.usage_rows import scope_fields
from riskfuse.engine import views
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.table import all_reasons
from riskfuse.schemas.decisions import QUOTES
from riskfuse.schemas.text import utc_text

_STILL_SENDING_NS: Final = 5_000 * NS_PER_MS


class _Sending(TypedDict):
    last_input: str | None
    still_sending: bool


def blocks(member: Member, now_ns: int) -> Iterator[BlockRow | None]:
    """The member's blocks, and then each class whose quotes are rejected until a remedy is sent."""
    for block in member.blocks():
        yield {
            **scope_fields(member, block),
            "trip": block.id,
            "ts": utc_text(block.ts),
            "what": block.what,
            "all_markets": block.all_markets,
            "reason": block.reason,
            "finding": block.finding(),
            "remedy": "reenable",
            "approved_by": block.approved_by,
            "carried_out": None,
            **_sending(member, block.what, block.ts, now_ns),
        }
    for book in list(member.maker.books.values()):
        reason, pull = book.held_out_for(), book.pulled_by
        if reason is None:
            yield None
            continue
        yield {
            **scope_fields(member, book.risk),
            "trip": pull.id if pull else None,
            "ts": utc_text(pull.ts) if pull else None,
            "what": QUOTES,
            "all_markets": False,
            "reason": reason,
            "finding": all_reasons()[reason].hold,
            "remedy": all_reasons()[reason].remedy,
            "approved_by": None,
            "carried_out": None,
            **_sending(member, QUOTES, pull.ts if pull else 0, now_ns),
        }


def _sending(member: Member, what: str, since_ns: int, now_ns: int) -> _Sending:
    last_ns = member.last_quote_ns if what == QUOTES else member.last_order_ns
    return {
        "last_input": utc_text(last_ns) if last_ns else None,
        "still_sending": last_ns > max(since_ns, now_ns - _STILL_SENDING_NS),
    }


def trips(member: Member, now_ns: int) -> Iterator[TripRow]:
    for trip in views.trips(member):
        if _shown_as_one(member, trip)[0] is trip:
            yield _trip_row(member, trip)


def evidence(member: Member, trip: Trip, since: list[AuditRow]) -> TripEvidence:
    steps = [
        TripStep(
            ts=utc_text(step.ts),
            before_trip_ms=(trip.ts - step.ts) / NS_PER_MS,
            cause=step.cause,
            amount=step.amount,
            total=step.total,
            terms=None,
            is_cause=step.cause == trip.cause,
        )
        for step in trip.steps
    ]
    return {
        **_trip_row(member, trip),
        "cause": trip.cause,
        "observed": trip.observed,
        "limit": trip.limit,
        "period_ms": trip.period_ms,
        "set_by": None if trip.control is None else setting_row(member, 0, trip.control),
        "events": trip.events,
        "steps": steps,
        "since": since,
        "terms_trouble": None,
    }


def _trip_row(member: Member, trip: Trip) -> TripRow:
    parts = _shown_as_one(member, trip)
    stands = any(block.id == part.id for block in member.blocks() for part in parts)
    remedy = "reenable" if stands else None
    for book in member.maker.books.values():
        if book.pulled_by in parts and (hold := book.held_out_for()):
            remedy = remedy or all_reasons()[hold].remedy
    return {
        **scope_fields(member, trip),
        "id": trip.id,
        "ts": utc_text(trip.ts),
        "what": trip.what,
        "all_markets": trip.all_markets,
        "reason": trip.reason,
        "finding": trip.finding(),
        "stands": remedy is not None,
        "remedy": remedy,
        "approved_by": parts[0].approved_by,
        "leakage": sum(part.leakage for part in parts),
    }


def _shown_as_one(member: Member, trip: Trip) -> list[Trip]:
    """The trips that share a row with this one, itself included.

    A block of quotes is two trips: the block, and the pull of all quotes, which has the leakage.
    """
    if trip.what != QUOTES or trip.book is not None:
        return [trip]
    key = (trip.ts, trip.cause, trip.reason, trip.what, trip.markets)
    latest = views.trips(member)
    return [it for it in latest if (it.ts, it.cause, it.reason, it.what, it.markets) == key] or [
        trip
    ]
