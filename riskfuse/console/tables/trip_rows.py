"""The rows of blocks and trips, and the evidence of one trip."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Final

from riskfuse.console.preview.member_copy import Steps
from riskfuse.console.responses import AuditRow, BlockRow, TripEvidence, TripRow, TripStep
from riskfuse.console.tables.due_changes import with_due_changes
from riskfuse.console.tables.setting_rows import setting_row
from riskfuse.console.tables.usage_rows import scope_fields
from riskfuse.engine.base.days import NS_PER_MS, NS_PER_SECOND
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.rule import Reason
from riskfuse.engine.rule_table.table import all_reasons
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.schemas.decisions import QUOTES
from riskfuse.schemas.text import utc_text

_STILL_SENDING_NS: Final = 5 * NS_PER_SECOND


@dataclass
class ShownTrip:
    """The trips that share a row, by id. `remedy` ends what still stands of them.

    A block of quotes is two trips: the block, and the pull of all quotes, which has the leakage.
    """

    head: Trip
    parts: dict[str, Trip] = field(default_factory=dict)
    remedy: str | None = None
    is_recent: bool = False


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
            "last_input": _last_input(member, block.what),
            "still_sending": _is_still_sending(member, block.what, block.ts, now_ns),
        }
    for book, reason, pull in (yield from _holds(member, now_ns)):
        # With no pull, a limit was lowered under what had been executed by then.
        since_ns = pull.ts if pull else _last_change_ns(book)
        yield {
            **scope_fields(member, book.risk),
            "trip": pull.id if pull else None,
            "ts": utc_text(since_ns) if since_ns else None,
            "what": QUOTES,
            "all_markets": False,
            "reason": reason.code,
            "finding": reason.hold,
            "remedy": reason.remedy,
            "approved_by": None,
            "carried_out": None,
            "last_input": _last_input(member, QUOTES),
            "still_sending": _is_still_sending(member, QUOTES, since_ns, now_ns),
        }


def trips(member: Member, now_ns: int) -> Iterator[TripRow | None]:
    """The latest trips, and any older one that stands."""
    for shown in (yield from _known_trips(member, now_ns)):
        yield _trip_row(member, shown.head, shown) if shown.is_recent or shown.remedy else None


def find_trip(member: Member, trip_id: str, now_ns: int) -> Steps[ShownTrip | None]:
    """Finds any trip that a row of any table names."""
    known = yield from _known_trips(member, now_ns)
    return next((shown for shown in known if trip_id in shown.parts), None)


def evidence(
    member: Member,
    shown: ShownTrip,
    trip: Trip,
    since: list[AuditRow],
    terms: Mapping[tuple[int, str], str],
    terms_trouble: str | None,
) -> TripEvidence:
    """`terms` are by each event's time and id."""
    steps = [
        TripStep(
            ts=utc_text(step.ts),
            before_trip_ms=(trip.ts - step.ts) / NS_PER_MS,
            cause=step.cause,
            amount=step.amount,
            total=step.total,
            terms=terms.get((step.ts, step.cause)),
            is_cause=False,
        )
        for step in trip.steps
    ]
    # An execution has a step for each fill, and limits are judged after the last.
    for step in reversed(steps):
        if step["cause"] == trip.cause and step["before_trip_ms"] == 0:
            step["is_cause"] = True
            break
    return {
        **_trip_row(member, trip, shown),
        "cause": trip.cause,
        "observed": trip.observed,
        "limit": trip.limit,
        "period_ms": trip.period_ms,
        "set_by": None if trip.control is None else setting_row(member, 0, trip.control),
        "events": trip.events,
        "steps": steps,
        "since": since,
        "terms_trouble": terms_trouble,
    }


def _trip_row(member: Member, trip: Trip, shown: ShownTrip) -> TripRow:
    return {
        **scope_fields(member, trip),
        "id": shown.head.id,
        "ts": utc_text(trip.ts),
        "what": trip.what,
        "all_markets": trip.all_markets,
        "reason": trip.reason,
        "finding": trip.finding(),
        "stands": shown.remedy is not None,
        "remedy": shown.remedy,
        "approved_by": shown.head.approved_by,
        "leakage": sum(part.leakage for part in shown.parts.values()),
    }


def _known_trips(member: Member, now_ns: int) -> Steps[list[ShownTrip]]:
    found: dict[Hashable, ShownTrip] = {}

    def note(trip: Trip, remedy: str | None = None) -> ShownTrip:
        is_wide = trip.what == QUOTES and trip.book is None
        key = (trip.ts, trip.cause, trip.reason, *trip.markets) if is_wide else trip.id
        shown = found.setdefault(key, ShownTrip(trip))
        shown.parts[trip.id] = trip
        shown.remedy = shown.remedy or remedy
        return shown

    for block in member.blocks():
        note(block, "reenable")
        yield
    for trip in member.out.trips:
        note(trip).is_recent = True
    for book in list(member.maker.books.values()):
        for pulled_by in filter(None, (book.pulled_by, book.stopped_by)):
            note(pulled_by)
        yield
    for _, reason, pull in (yield from _holds(member, now_ns)):
        if pull is not None:
            note(pull, reason.remedy)
        yield
    return list(found.values())


def _holds(live: Member, now_ns: int) -> Steps[list[tuple[ClassBook, Reason, Trip | None]]]:
    held = yield from _holds_in(live)
    # Few members have any, so the table of blocks seldom waits for a copy.
    if held and (member := (yield from with_due_changes(live, now_ns))) is not live:
        return (yield from _holds_in(member))
    return held


def _holds_in(member: Member) -> Steps[list[tuple[ClassBook, Reason, Trip | None]]]:
    held = []
    for book in list(member.maker.books.values()):
        if reason := book.held_out_for():
            held.append((book, all_reasons()[reason], book.trip_in_force()))
        yield
    return held


def _last_change_ns(book: ClassBook) -> int:
    return max([book.risk.control.ts, *(it.judged_ns for it in book.risk.limits.values())])


def _last_input_ns(member: Member, what: str) -> int:
    return member.last_quote_ns if what == QUOTES else member.last_order_ns


def _last_input(member: Member, what: str) -> str | None:
    return utc_text(ts) if (ts := _last_input_ns(member, what)) else None


def _is_still_sending(member: Member, what: str, since_ns: int, now_ns: int) -> bool:
    return _last_input_ns(member, what) > max(since_ns, now_ns - _STILL_SENDING_NS)
