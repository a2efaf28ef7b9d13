"""An engine's state as versioned bytes, and back.

A member is four blobs, one for each of TABLES, and the exchange's own state is one more. A blob is
a version byte and then JSON, whose integers have no bounds. In `members` the remembered ids
follow it, a line each, since they are most of the bytes. Only what cannot be derived is stored:
limits are worked out again from their controls, so the exchange must be loaded first.
"""

import json
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Final

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.trips import EvidenceStep, Trip
from riskfuse.engine.base.window import Window, WindowEntry
from riskfuse.engine.core import Engine
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.member import Member
from riskfuse.engine.rules.complex.shapes import SignedLeg
from riskfuse.engine.rules.professional.tallies import Customer, Tallies
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.engine.rules.quotes.quote_figures import FillEntry
from riskfuse.engine.rules.quotes.quote_risk import QuoteRisk
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.catalog import from_fields, to_fields
from riskfuse.schemas.controls import Control
from riskfuse.schemas.symbols import parse_series

VERSION: Final = 1
TABLES: Final = ("rates", "quotes", "tallies", "members")

Json = Any


def take_changed(engine: Engine) -> list[str]:
    """The members that have changed since the last call, or since they were loaded."""
    changed = [member for member in engine.members.values() if member.changed]
    for member in changed:
        member.changed = False
    return [member.name for member in changed]


def dump_exchange(engine: Engine) -> bytes:
    rules = engine.rules
    setters = {rate: _control(control) for rate, control in rules.default_setters.items()}
    return _pack([_control(rules.as_control()), setters, _outbox(engine.out)])


def load_exchange(engine: Engine, blob: bytes) -> None:
    rulebook, setters, outbox = _unpack(blob)
    engine.rules.change(_to_control(rulebook))
    engine.rules.default_setters = {rate: _to_control(it) for rate, it in setters.items()}
    _load_outbox(engine.out, outbox, {})


def dump_member(engine: Engine, name: str) -> dict[str, bytes]:
    member = engine.members[name]
    trips = [_trip(trip) for trip in _trips_held_by(member)]
    ids = member.repeats.text().encode(errors="surrogatepass")
    return {
        "rates": _pack(_programs(member.orders)),
        "quotes": _pack(_maker(member.maker)),
        "tallies": _pack(_tallies(member.tallies)),
        "members": b"\n".join([_pack([trips, _outbox(member.out)]), ids]),
    }


def load_member(engine: Engine, name: str, blobs: Mapping[str, bytes]) -> None:
    engine.members.pop(name, None)
    member = engine.member(name)
    packed, _, ids = blobs["members"][1:].partition(b"\n")
    stored_trips, outbox = _unpack(blobs["members"][:1] + packed)
    trips = {stored["id"]: _to_trip(stored) for stored in stored_trips}
    _load_outbox(member.out, outbox, trips)
    member.repeats.load(ids.decode(errors="surrogatepass"))
    _load_programs(member.orders, _unpack(blobs["rates"]), trips)
    _load_maker(member.maker, _unpack(blobs["quotes"]), trips)
    _load_tallies(member.tallies, _unpack(blobs["tallies"]))
    member.changed = False


def _pack(state: Json) -> bytes:
    return bytes([VERSION]) + json.dumps(state, separators=(",", ":")).encode()


def _unpack(blob: bytes) -> Json:
    if blob[0] != VERSION:
        raise RiskfuseError(
            f"a checkpoint has format {blob[0]}, and this riskfuse reads {VERSION}: upgrade it"
        )
    return json.loads(blob[1:])


def _control(control: Control | None) -> Json:
    if control is None:
        return None
    return [control.type, {name: it for name, it in to_fields(control).items() if it is not None}]


def _to_control(stored: Json) -> Any:
    return None if stored is None else from_fields(stored[0], stored[1])


def _trips_held_by(member: Member) -> list[Trip]:
    pulls = [book.pulled_by for book in member.maker.books.values() if book.pulled_by is not None]
    return list({trip.id: trip for trip in member.out.trips + member.blocks() + pulls}.values())


def _trip(trip: Trip) -> Json:
    stored = {field.name: getattr(trip, field.name) for field in fields(trip)}
    stored["control"] = _control(trip.control)
    return stored


def _to_trip(stored: Json) -> Trip:
    steps = [EvidenceStep(*step) for step in stored["steps"]]
    return Trip(**(stored | {"control": _to_control(stored["control"]), "steps": steps}))


def _outbox(out: Outbox) -> Json:
    return [out.ts, out.counts, out.notices, out.late_events, [trip.id for trip in out.trips]]


def _load_outbox(out: Outbox, stored: Json, trips: dict[str, Trip]) -> None:
    out.ts, out.counts, out.notices, out.late_events, trip_ids = stored
    out.trips = [trips[id] for id in trip_ids]


def _gauges(gauges: dict[str, Limit]) -> Json:
    return {
        reason: [it.figure, it.per, it.peak, it.peak_per, it.level] for reason, it in gauges.items()
    }


def _load_gauges(gauges: dict[str, Limit], stored: Json) -> None:
    for reason, gauge in gauges.items():
        gauge.figure, gauge.per, gauge.peak, gauge.peak_per, gauge.level = stored[reason]


def _window(window: Window) -> Json:
    """Column by column, with each time as its age, which is shorter."""
    entries = window.entries()
    return [
        window.latest,
        [window.latest - entry.ts for entry in entries],
        [entry.amount for entry in entries],
        [entry.cause for entry in entries],
        [entry.market for entry in entries],
        [[entry.series.symbol, entry.bought] for entry in entries if isinstance(entry, FillEntry)],
    ]


def _load_window(window: Window, stored: Json) -> None:
    latest, ages, amounts, causes, markets, sides = stored
    entries: list[WindowEntry] = []
    for index, age in enumerate(ages):
        ts, amount, cause, market = latest - age, amounts[index], causes[index], markets[index]
        if sides:
            symbol, bought = sides[index]
            entries.append(FillEntry(ts, amount, cause, market, parse_series(symbol), bought))
        else:
            entries.append(WindowEntry(ts, amount, cause, market))
    window.latest = latest
    window.replace(entries)


def _programs(programs: ProgramSet) -> Json:
    return {
        "for_each_market": [_control(control) for control in programs.for_each_market.values()],
        "programs": [_program(program) for program in programs.all()],
        "blocks": [block.id for block in programs.blocks],
        "trial": None if programs.trial is None else _programs(programs.trial),
    }


def _load_programs(programs: ProgramSet, stored: Json, trips: dict[str, Trip]) -> None:
    for control in stored["for_each_market"]:
        programs.adopt(_to_control(control))
    for state in stored["programs"]:
        program = _to_program(programs, state)
        for market in program.markets:
            programs.by_group.setdefault(program.group, {})[market] = program
    programs.blocks = [trips[id] for id in stored["blocks"]]
    if stored["trial"] is not None:
        programs.trial = ProgramSet(programs.what, programs.rules)
        _load_programs(programs.trial, stored["trial"], trips)


def _program(program: CountingProgram) -> Json:
    return {
        "group": program.group,
        "markets": program.markets,
        "control": _control(program.control),
        "gauges": _gauges(program.gauges),
        "windows": {meter.reason: _window(meter.window) for meter in program.meters()},
        "last_order": program.last_order,
        "notional": [program.notional_day, program.notional_by_market],
    }


def _to_program(programs: ProgramSet, stored: Json) -> CountingProgram:
    program = CountingProgram(programs.what, stored["group"], stored["markets"])
    program.configure(_to_control(stored["control"]), programs.rules)
    _load_gauges(program.gauges, stored["gauges"])
    for meter in program.meters():
        _load_window(meter.window, stored["windows"][meter.reason])
    program.last_order = stored["last_order"]
    program.notional_day, program.notional_by_market = stored["notional"]
    return program


def _maker(maker: MarketMaker) -> Json:
    limits = list(maker.limits.values()) + list(maker.trials.values())
    return {
        "appointments": _control(maker.appointments),
        "limits": [_control(control) for control in limits],
        "books": [_book(book) for book in maker.books.values()],
        "speed_bumps": _programs(maker.speed_bumps),
        "unprotected": maker.unprotected,
    }


def _load_maker(maker: MarketMaker, stored: Json, trips: dict[str, Trip]) -> None:
    if stored["appointments"] is not None:
        maker.appoint(_to_control(stored["appointments"]))
    for control in stored["limits"]:
        maker.change(_to_control(control))
    for state in stored["books"]:
        market, option_class, book_name = state["place"]
        book = maker.find(market, option_class, book_name)
        assert book is not None, "a book is stored with its limits"
        _load_book(book, state, trips)
    _load_programs(maker.speed_bumps, stored["speed_bumps"], trips)
    maker.unprotected = stored["unprotected"]


def _book(book: ClassBook) -> Json:
    sizes = [
        [key, it.bid, it.ask, [[leg.series.symbol, leg.units] for leg in it.options or []]]
        for key, it in book.quoted.sizes.items()
    ]
    return {
        "place": [book.market, book.option_class, book.book],
        "day": book.quoted.day,
        "sizes": sizes,
        "risks": [_risk(risk) for risk in book.risks()],
        "has_quoted": book.has_quoted,
        "pulled_by": None if book.pulled_by is None else book.pulled_by.id,
        "awaits_reentry": book.awaits_reentry,
    }


def _load_book(book: ClassBook, stored: Json, trips: dict[str, Trip]) -> None:
    book.quoted.day = stored["day"]
    for key, bid, ask, legs in stored["sizes"]:
        options = [SignedLeg(parse_series(symbol), units) for symbol, units in legs]
        book.quoted.set(key, bid, ask, options or None)
    for risk, state in zip(book.risks(), stored["risks"], strict=True):
        _load_risk(risk, state)
    book.has_quoted = stored["has_quoted"]
    book.pulled_by = trips.get(stored["pulled_by"])
    book.awaits_reentry = stored["awaits_reentry"]


def _risk(risk: QuoteRisk) -> Json:
    limit = risk.contract_limit
    spent = None if limit is None else [limit.used, limit.has_pulled]
    return [_gauges(risk.gauges), _window(risk.window), spent]


def _load_risk(risk: QuoteRisk, stored: Json) -> None:
    gauges, window, spent = stored
    _load_gauges(risk.gauges, gauges)
    _load_window(risk.window, window)
    if risk.contract_limit is not None:
        risk.contract_limit.used, risk.contract_limit.has_pulled = spent


def _tallies(tallies: Tallies) -> Json:
    customers = {
        name: [list(customer.orders_by_month.items()), customer.mismarked_days]
        for name, customer in tallies.customers.items()
    }
    families = tallies.families
    tables = [families.balances, families.branches, families.lineage]
    return [tallies.month, customers, *tables, families.childless.text()]


def _load_tallies(tallies: Tallies, stored: Json) -> None:
    tallies.month, customers, balances, branches, lineage, childless = stored
    tallies.families.childless.load(childless)
    for name, (months, mismarked_days) in customers.items():
        customer = tallies.customers[name] = Customer()
        customer.orders_by_month = dict(months)
        customer.mismarked_days = mismarked_days
    tallies.families.balances = OrderedDict(balances)
    tallies.families.branches = OrderedDict(branches)
    tallies.families.lineage = OrderedDict([(key, tuple(it)) for key, it in lineage.items()])
