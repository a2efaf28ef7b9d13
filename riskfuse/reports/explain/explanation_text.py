"""An explanation for people, and as JSON."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, Final
from zoneinfo import ZoneInfo

from riskfuse.connectors.files import to_json
from riskfuse.engine.base.trips import Trip
from riskfuse.reports.explain.explanation import Explanation, RulebookField
from riskfuse.reports.formatting import aligned, counted, local_time
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control
from riskfuse.schemas.text import figure_text, json_fields, period_text, printable, utc_text

MOST_EVENTS: Final = 250
EVENTS_AT_EACH_END: Final = 20
MOST_SETTINGS: Final = 20
MOST_RECORD_CHARACTERS: Final = 600


def explanation_lines(found: Explanation, *, whole: bool) -> Iterator[str]:
    decision, trip, zone = found.decision, found.trip, ZoneInfo(found.timezone)
    kind = " ".join(filter(None, [decision.type, getattr(decision, "reason", None)]))
    yield printable(f"{decision.id}  {kind}  {local_time(decision.ts, zone)} ({zone})")
    yield printable(decision.message)
    settings = [line for it in found.settings[:MOST_SETTINGS] for line in _setting(it, zone)]
    sections = {
        "Cause": _cause(found, zone),
        "It follows from": [] if trip is None or trip.id == decision.id else _origin(trip, zone),
        "Limit in force": [] if trip is None else _limit(trip, zone),
        "Events in the window": [] if trip is None else _window(trip, zone, whole),
        f"The member's settings ({len(found.settings):,})": settings,
        "Rulebook": [_rule(rule, zone) for rule in found.rulebook],
        "Use of limits then": _usage(found),
        "The customer's orders so far": _tallies(found),
    }
    for title, lines in sections.items():
        if lines:
            yield from ("", title, *(printable(f"  {line}") for line in lines))


def explanation_json(found: Explanation) -> dict[str, Any]:
    return {
        "decision": json_fields(found.decision),
        "cause": None if found.cause is None else to_json(found.cause),
        "place": found.place,
        "trip": None if found.trip is None else _trip_json(found.trip),
        "settings": [to_json(control) for control in found.settings],
        "rulebook": [
            {"name": it.name, "value": it.value, "control": it.control and to_json(it.control)}
            for it in found.rulebook
        ],
        "usage": [
            {"reason": it.reason, "group": it.group, "class": it.option_class, "book": it.book}
            | {"observed": it.observed, "limit": it.limit, "period_ms": it.period_ms}
            for it in found.usage
        ],
        "tallies": [asdict(tally) for tally in found.tallies],
    }


def _trip_json(trip: Trip) -> dict[str, Any]:
    return {
        "id": trip.id,
        "ts": utc_text(trip.ts),
        "cause": trip.cause,
        "reason": trip.reason,
        "observed": trip.observed,
        "limit": trip.limit,
        "period_ms": trip.period_ms,
        "set_by": trip.control and trip.control.by,
        "control": trip.control and to_json(trip.control),
        "event_count": trip.events,
        "events": [
            {"ts": utc_text(it.ts), "id": it.cause, "amount": it.amount, "total": it.total}
            for it in trip.steps
        ],
    }


def _cause(found: Explanation, zone: ZoneInfo) -> list[str]:
    lines = [] if found.cause is None else [_record(found.cause)]
    if isinstance(found.cause, Control):
        lines.append(f"Sent {_signature(found.cause, zone)}.")
    return lines + ([] if found.place is None else [f"At {found.place}."])


def _origin(trip: Trip, zone: ZoneInfo) -> list[str]:
    cause = "" if trip.cause is None else f"  at event {trip.cause}"
    return [f"{trip.id}  {trip.reason}  {local_time(trip.ts, zone)}{cause}"]


def _limit(trip: Trip, zone: ZoneInfo) -> list[str]:
    finding = f"{trip.subject()}: {trip.finding()}."
    if trip.control is None:
        return [finding, "Nobody set it: it is the rulebook's built-in default."]
    return [finding, *_setting(trip.control, zone)]


def _setting(control: Control, zone: ZoneInfo) -> list[str]:
    return [f"Set {_signature(control, zone)}:", f"  {_record(control)}"]


def _signature(control: Control, zone: ZoneInfo) -> str:
    who = f"by {control.by}" if control.by else "by an unnamed sender"
    when = f" at {local_time(control.ts, zone)}" if control.ts else ""
    return who + when + (f' ("{control.note}")' if control.note else "")


def _record(record: Input) -> str:
    named = {name: it for name, it in to_json(record).items() if name not in ("ts", "by", "note")}
    text = json.dumps(named, ensure_ascii=False)
    return text if len(text) <= MOST_RECORD_CHARACTERS else f"{text[:MOST_RECORD_CHARACTERS]} ..."


def _window(trip: Trip, zone: ZoneInfo, whole: bool) -> list[str]:
    if not trip.steps:
        return []
    rows = [
        (local_time(it.ts, zone).ljust(29, "0"), it.cause, *map(figure_text, (it.amount, it.total)))
        for it in trip.steps
    ]
    lines = aligned([("time", "event", "size", f"running {trip.reason}"), *rows], right=(2, 3))
    if not whole and len(rows) > MOST_EVENTS:
        hidden = counted(len(rows) - 2 * EVENTS_AT_EACH_END, "more event")
        lines[1 + EVENTS_AT_EACH_END : -EVENTS_AT_EACH_END] = [f"... {hidden}; --all shows them"]
    if len(rows) < trip.events:
        lines.append(f"These are a sample of {trip.events:,}, whose records have aged out.")
    return lines


def _rule(rule: RulebookField, zone: ZoneInfo) -> str:
    if rule.control is not None:
        source = f"set {_signature(rule.control, zone)}"
    else:
        source = "the default" if rule.is_default else "set before the checkpoint replayed from"
    return f"{rule.name} = {json.dumps(rule.value, ensure_ascii=False)}, {source}"


def _usage(found: Explanation) -> list[str]:
    rows = [
        (
            it.reason + " (trial)" * it.notify_only,
            " ".join(filter(None, [it.group, it.option_class, it.book, "+".join(it.markets)])),
            "" if it.period_ms is None else period_text(it.period_ms),
            *map(figure_text, (it.observed, it.limit)),
        )
        for it in found.usage
    ]
    return aligned([("rule", "where", "period", "use", "limit"), *rows], (2, 3, 4)) if rows else []


def _tallies(found: Explanation) -> list[str]:
    rows = [
        (it.month, *map(figure_text, (it.orders, it.trading_days, it.limit)), "over" * it.over)
        for it in found.tallies
    ]
    header = ("month", "orders", "trading days", "limit", "")
    return aligned([header, *rows], right=(1, 2, 3)) if rows else []
