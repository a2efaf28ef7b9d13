"""On random sessions, the tables are the same after a recovery, and agree with `explain`."""

import asyncio
import random
from dataclasses import replace

import pytest

from riskfuse.console.preview.member_copy import bring_up_to, finish
from riskfuse.console.tables.table_specs import TABLES
from riskfuse.console.tables.trip_rows import evidence, find_trip
from riskfuse.engine.core import Engine
from riskfuse.reports.explain.explanation import Explainer
from riskfuse.reports.explain.explanation_text import explanation_json
from riskfuse.reports.explain.running_totals import is_running_total
from riskfuse.schemas.controls import TimedSetting
from tests.engine.sessions import DAY_NS, SEEDS, decided, session
from tests.support.build import MS
from tests.support.console import pick, recovered

sessions = pytest.mark.parametrize("seed", SEEDS[4::7])


def rows_of(engine, table, now_ns):
    [spec] = [it for it in TABLES if it.name == table]
    rows = [row for it in engine.members.values() for row in spec.rows_of(it, now_ns) if row]
    return sorted(rows, key=lambda row: (spec.sort_key(row), repr(row)))


def trip_page(engine, name, trip_id, now_ns):
    member = engine.members[name]
    shown = asyncio.run(finish(find_trip(member, trip_id, now_ns)))
    return evidence(member, shown, shown.parts[trip_id], [], {}, None)


def everything_shown(engine, now_ns):
    """Every table, and the page of every trip that a row links to."""
    shown = {table.name: rows_of(engine, table.name, now_ns) for table in TABLES}
    links = pick(shown["blocks"] + shown["classes"], "member", "trip")
    links += pick(shown["trips"], "member", "id")
    return shown | {it: trip_page(engine, name, it, now_ns) for name, it in links if it}


def stops(seed, steps, count):
    """Gives the engine and its clock at some places in a session, and at its end."""
    engine, now_ns = Engine(accepts=seed % 2 == 0), 0
    places = {*random.Random(seed).sample(range(len(steps)), count), len(steps) - 1}
    for place, (record, appended_ns) in enumerate(steps):
        engine.apply(record, appended_ns)
        now_ns = max(now_ns, engine.rulebook.event_time(record.ts, appended_ns))
        if place in places:
            yield engine, now_ns


@sessions
def test_a_recovery_changes_no_figure_and_no_row_is_shown_twice(seed):
    for engine, now_ns in stops(seed, session(seed), 3):
        shown = everything_shown(engine, now_ns)
        assert everything_shown(recovered(engine), now_ns) == shown
        where = ("member", "markets", "group", "class", "book", "reason", "notify_only")
        places = list(map(repr, pick(shown["usage"], *where)))
        assert len(set(places)) == len(places)


@sessions
def test_an_idle_member_is_shown_as_if_its_due_changes_had_been_made(seed):
    def for_a_time(record, appended_ns):
        ts = appended_ns or record.ts
        if not isinstance(record, TimedSetting) or not ts or chance.random() < 0.3:
            return record
        later_ns = ts + chance.choice([500 * MS, 2_000 * MS, 60_000 * MS, DAY_NS])
        return replace(record, **{chance.choice(["starts_at", "ends_at"]): later_ns})

    chance, due = random.Random(seed), 0
    steps = [(for_a_time(*step), step[1]) for step in session(seed)]
    for engine, now_ns in stops(seed, steps, 8):
        for later_ns in (now_ns + 600 * MS, now_ns + DAY_NS):
            changed = recovered(engine)
            for member in changed.members.values():
                due += 0 < member.next_change_ns <= later_ns
                bring_up_to(member, later_ns)
            for table in ("usage", "classes"):
                assert rows_of(engine, table, later_ns) == rows_of(changed, table, later_ns)
    assert due > 0


def explanations(seed, wanted):
    """Explains decisions in one pass. Each comes with a recovered engine of that moment."""
    explainers = [Explainer(it.id) for it in wanted]
    engine = Engine(
        accepts=seed % 2 == 0,
        witness=lambda trip: [it.add_evidence(replace(trip)) for it in explainers],
    )
    for record, appended_ns in session(seed):
        decisions = engine.apply(record, appended_ns)
        for explainer in explainers:
            if found := explainer.after_record(engine, record, decisions):
                yield found.decision, explanation_json(found), recovered(engine)


def one_of_each_reason(seed, is_wanted):
    decisions = [it for batch in decided(seed) for it in batch if is_wanted(it)]
    return list({getattr(it, "reason", it.member): it for it in decisions}.values())


@sessions
def test_a_trips_page_has_the_figures_that_explain_gives(seed):
    trips = one_of_each_reason(seed, lambda it: it.type in ("block", "pull_quotes"))
    assert trips
    for decision, explained, engine in explanations(seed, trips):
        page, trip = trip_page(engine, decision.member, decision.id, decision.ts), explained["trip"]
        same = ("ts", "cause", "reason", "observed", "limit", "period_ms")
        assert pick([page], *same) == pick([trip], *same)
        steps = pick(page["steps"], "ts", "cause", "amount", "total")
        events = pick(trip["events"], "ts", "id", "amount", "total")
        if is_running_total(page["reason"]):
            # The page has a sample, and `explain` leaves out what added nothing.
            totals = {(ts, cause, total) for ts, cause, _, total in events}
            assert {(ts, cause, total) for ts, cause, amount, total in steps if amount} <= totals
        else:
            assert (steps, page["events"]) == (events, trip["event_count"])
        causes = [it for it in page["steps"] if it["is_cause"]]
        # A kill has no window, and a very late event can miss one that is already too full.
        is_counted = (trip["ts"], decision.cause) in pick(trip["events"], "ts", "id")
        expected = [(decision.cause, decision.observed)] if is_counted else []
        assert pick(causes, "cause", "total") == expected


@pytest.mark.parametrize("seed", SEEDS[::16])
def test_use_and_tallies_are_those_that_explain_gives(seed):
    wanted = one_of_each_reason(seed, lambda it: it.type == "accept" or getattr(it, "customer", 0))
    compared = 0
    for decision, explained, engine in explanations(seed, wanted):
        usage, customers = (
            [it for it in rows_of(engine, table, decision.ts) if it["member"] == decision.member]
            for table in ("usage", "customers")
        )
        figures = ("reason", "group", "class", "book", "observed", "limit", "period_ms")
        assert set(pick(explained["usage"], *figures)) <= set(pick(usage, *figures))
        counts = ("customer", "month", "orders", "limit", "over", "professional")
        listed = set(pick(customers, "customer", "month"))
        tallies = [it for it in explained["tallies"] if (it["customer"], it["month"]) in listed]
        assert set(pick(tallies, *counts)) <= set(pick(customers, *counts))
        compared += len(explained["usage"]) + len(tallies)
    assert compared > 0
