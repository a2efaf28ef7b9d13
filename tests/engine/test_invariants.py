"""What must hold on every session, whatever is decided."""

import gc
import random
from collections import Counter
from dataclasses import replace

import pytest

from riskfuse.engine import coverage, saved_state, views
from riskfuse.engine.base.outbox import member_of
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.schemas import avro
from riskfuse.schemas.controls import Kill, Limits, Rate, Reenable, Rulebook, SpeedBump
from riskfuse.schemas.record import InvalidRecord
from tests.engine.sessions import FEW_MEMBERS, SEEDS, Session, decided, session
from tests.support.build import execution, order, quote, quote_limits

every_session = pytest.mark.parametrize("seed", SEEDS)
some_sessions = pytest.mark.parametrize("seed", SEEDS[7::9])


def engine_for(seed):
    return Engine(accepts=seed % 2 == 0)


def all_decided(seed):
    return [decision for batch in decided(seed) for decision in batch]


def dump(engine):
    members = {name: saved_state.dump_member(engine, name) for name in engine.members}
    return saved_state.dump_exchange(engine), members


def load(engine, exchange, members):
    saved_state.load_exchange(engine, exchange)
    for name, blobs in members.items():
        saved_state.load_member(engine, name, blobs)
    return engine


def all_views(engine, now_ns):
    return {
        name: [
            *(views.usage(member), views.usage(member, now_ns), views.settings(member)),
            *(coverage.coverage_of(member), list(coverage.gaps_of(member))),
            *(views.trips(member), views.tallies(member), member.blocks(), member.out.late_events),
        ]
        for name, member in engine.members.items()
    }


@pytest.mark.parametrize("seed", SEEDS[2::3])
def test_a_restart_from_a_snapshot_changes_no_decision_id_or_view(seed):
    steady, restarted = engine_for(seed), engine_for(seed)
    restarts = random.Random(seed).sample(range(len(session(seed))), 4)
    for index, step in enumerate(session(seed)):
        assert restarted.apply(*step) == steady.apply(*step)
        if index in restarts:
            restarted = load(engine_for(seed), *dump(restarted))
            assert all_views(restarted, step[0].ts) == all_views(steady, step[0].ts)
    assert dump(restarted) == dump(steady)


@pytest.mark.parametrize("seed", SEEDS[1:2])
def test_a_restart_after_every_record_changes_no_decision(seed):
    engine = engine_for(seed)
    for step, expected in zip(session(seed)[:250], decided(seed), strict=False):
        assert engine.apply(*step) == expected
        engine = load(engine_for(seed), *dump(engine))


def state_for_gaps(engine):
    """How much there is of each kind of state that only the second edition of the rules has."""
    sizes = Counter(exchange_approvals=len(engine.approvals.waiting))
    for member in engine.members.values():
        sizes.update(
            gaps=len(member.out.gaps.table),
            names=len(member.names.markets.used),
            orders=member.open_orders.rows.size,
            prices=member.last_prices.rows.size,
            floods=len(member.floods.counts),
            cancels=member.floods.cancels.rows.size,
            unanswered=len(member.silence.unanswered),
            unordered=len(member.silence.unordered),
            untied=len(member.untied_fills.copies),
            approvals=len(member.approvals.waiting),
            lasting_families=len(member.tallies.families.lasting),
            days_seen=len(member.tallies.days_seen),
            leakage=len(member.maker.leakage.sums),
        )
        for book in member.maker.books.values():
            sizes.update(
                windows_behind=len(book.risk.window.windows) - 1,
                recent_fills=len(book.quoted.recent_fills.fills),
                replaced=len(book.quoted.replaced.by_key),
                leaked=len(book.leaked.executions),
            )
    return sizes


@pytest.mark.parametrize(("edition", "is_gathered"), [(1, False), (2, True)])
def test_the_sessions_fill_all_the_state_for_gaps_and_edition_1_none(edition, is_gathered):
    sizes = Counter()
    for seed in SEEDS[:24]:
        engine = engine_for(seed)
        engine.rulebook.edition = edition
        for step in session(seed):
            engine.apply(*step)
        sizes.update(state_for_gaps(engine))
    assert {name: size > 0 for name, size in sizes.items()} == dict.fromkeys(sizes, is_gathered)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_member_that_is_not_marked_changed_needs_no_new_snapshot(seed):
    engine, stored = engine_for(seed), {}
    for step in session(seed)[:150]:
        engine.apply(*step)
        members = dump(engine)[1]
        stored |= {name: members[name] for name in saved_state.take_changed(engine)}
        assert stored == members


@some_sessions
def test_an_engine_that_is_dropped_is_freed_without_the_garbage_collector(seed):
    """A worker drops one at each recovery, and seldom runs a full collection."""
    engine = engine_for(seed)
    for step in session(seed):
        engine.apply(*step)
    gc.collect()
    del engine
    assert gc.collect() == 0


def test_a_snapshot_of_a_later_format_is_refused():
    blob = saved_state.dump_exchange(Engine())
    with pytest.raises(RiskfuseError, match="format 99"):
        saved_state.load_exchange(Engine(), bytes([99]) + blob[1:])


@some_sessions
def test_looking_and_witnessing_change_no_decision(seed):
    witnessed = {}
    engine = Engine(accepts=seed % 2 == 0, witness=lambda trip: witnessed.update({trip.id: trip}))
    for index, (step, expected) in enumerate(zip(session(seed), decided(seed), strict=True)):
        assert engine.apply(*step) == expected
        if index % 20 == 0:
            all_views(engine, step[0].ts + 10**9)
    for decision in all_decided(seed):
        if decision.type in ("block", "pull_quotes"):
            trip = witnessed[decision.id]
            assert (trip.observed, trip.limit) == (decision.observed, decision.limit)
            assert not trip.steps or trip.steps[-1].total == trip.observed


def shared_out(seed):
    """The decisions where each member has an engine to itself."""
    engines = {getattr(record, "member", None): engine_for(seed) for record, _ in session(seed)}
    for step in session(seed):
        member = getattr(step[0], "member", None)
        first, *others = [
            it.apply(*step) for it in ([engines[member]] if member else engines.values())
        ]
        assert all(it == first for it in others)
        yield first


@pytest.mark.parametrize("seed", [it for it in SEEDS if it not in FEW_MEMBERS])
def test_sharing_members_out_among_engines_changes_nothing(seed):
    assert list(shared_out(seed)) == decided(seed)


@pytest.mark.parametrize("seed", [it for it in SEEDS if it in FEW_MEMBERS])
def test_max_members_turns_away_only_those_who_share_an_engine(seed):
    names = [getattr(record, "member", None) for record, _ in session(seed)]
    first = next(filter(None, names))
    rows = list(zip(names, shared_out(seed), decided(seed), strict=True))
    assert all(alone == together for name, alone, together in rows if name == first)
    assert any(alone != together for name, alone, together in rows if name not in (first, None))


@some_sessions
def test_asking_for_accepts_changes_no_other_decision_or_id(seed):
    engine = Engine(accepts=seed % 2 == 1)
    others = [decision for step in session(seed) for decision in engine.apply(*step)]
    assert [it for it in others if it.type != "accept"] == [
        it for it in all_decided(seed) if it.type != "accept"
    ]


@every_session
def test_ids_are_unique_and_name_their_member(seed):
    decisions = all_decided(seed)
    assert len({it.id for it in decisions}) == len(decisions)
    assert all(member_of(it.id) == it.member and it.message.endswith(".") for it in decisions)


@every_session
def test_every_block_and_pull_is_told_again_after_the_commands(seed):
    for batch in decided(seed):
        alerts = [it for it in batch if it.type == "alert"]
        assert batch[len(batch) - len(alerts) :] == alerts
        told = {(it.trip, it.reason) for it in alerts}
        assert {(it.id, it.reason) for it in batch if it.type in ("block", "pull_quotes")} <= told


@every_session
def test_every_decision_survives_avro(seed):
    for decision in all_decided(seed):
        assert avro.decode(avro.encode(decision)) == decision


@some_sessions
def test_input_that_went_through_avro_is_decided_the_same(seed):
    engine = engine_for(seed)
    for (record, appended_ns), expected in zip(session(seed), decided(seed), strict=True):
        assert repr(engine.apply(avro.decode(avro.encode(record)), appended_ns)) == repr(expected)


@some_sessions
def test_the_engine_leaves_its_input_as_it_was(seed):
    steps, engine = Session(seed).records(), engine_for(seed)
    before = repr(steps)
    for step in steps:
        engine.apply(*step)
    assert repr(steps) == before


@some_sessions
def test_an_invalid_record_changes_nothing(seed):
    engine = engine_for(seed)
    for step in session(seed)[:200]:
        engine.apply(*step)
    before = dump(engine)
    for record in (
        order(member="M1", qty=0),
        order(member="NEW", legs=[]),
        order(member="M1", ts=-1),
        execution(member="M1", side="short"),
        quote(member="M1", size=-1),
        Kill(member=""),
        Kill(member="M1", ts=-1),
    ):
        with pytest.raises(InvalidRecord):
            engine.apply(record)
    assert dump(engine) == before


@some_sessions
def test_a_refused_control_changes_no_later_decision(seed):
    refused = [
        Limits(member="M1", order_rate=Rate(0, 1_000), execution_rate=Rate(-1, 1_000)),
        quote_limits(member="M1", volume=0, vega=None),
        SpeedBump(member="M1", trips=1),
        Reenable(member="M1", what="all"),
        Rulebook(preset="ise-2001", default_order_rate=Rate(0, 1_000), timezone="Nowhere"),
    ]
    engine = engine_for(seed)
    engine.apply(*session(seed)[0])
    for index in range(1, len(session(seed))):
        (alert,) = engine.apply(refused[index % len(refused)])
        assert alert.reason == "control_refused"
        actual = engine.apply(*session(seed)[index])
        assert [replace(it, id="") for it in actual] == [
            replace(it, id="") for it in decided(seed)[index]
        ]
