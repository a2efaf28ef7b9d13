"""Settings that are removed, start later or end, and the controls that name one block or group."""

from dataclasses import replace

import pytest

from riskfuse.engine import views
from riskfuse.engine.core import Engine
from riskfuse.engine.rules.common.guards import Guard
from riskfuse.schemas.controls import (
    Acknowledge,
    Appointments,
    Kill,
    Limits,
    Remove,
    Rulebook,
    SpeedBump,
    Withdraw,
)
from tests.engine.script import hit, orders, play, reenable, scripts
from tests.support.build import at, decide, execution, order, order_limit, quote, quote_limits

REMOVED, CHANGED = "alert settings_removed", "alert scheduled_change"
TWO_PEOPLE = Rulebook(two_person_reenable=True, two_person_loosening=True)
KILLED = [
    *("block orders kill everywhere", "cancel_all kill everywhere"),
    *("block quotes kill everywhere", "pull_quotes kill all everywhere"),
]


def remove(what=None, member="BD1", **fields):
    return Remove(member=member, what=what, **fields)


def guard(mark, action="a1", commands=0, now_ns=0):
    return Guard(mark, action, commands, now_ns).text()


REMOVALS = {
    "a group falls back on its member's limits, and brings its count": [
        *(order_limit(3), order_limit(100, group="G"), order(), orders(2, group="G")),
        *(remove("limits", group="G"), REMOVED),
        *(order(group="G"), "block orders order_rate 4/3"),
    ],
    "a market falls back on the limits for each market": [
        *(order_limit(2), order_limit(100, markets=["ISE"]), orders(2)),
        *(remove("limits", market="ISE"), REMOVED, order(), "block orders order_rate 3/2"),
    ],
    "one market leaves a shared count, and the other keeps it": [
        *(order_limit(2, markets=["ISE", "GMNI"]), order(), order(market="GMNI")),
        *(remove("limits", markets=["GMNI"]), REMOVED, orders(5, market="GMNI")),
        *(orders(2), "block orders order_rate 3/2"),
    ],
    "with no group or market, only the member's own limits go": [
        *(order_limit(1), order_limit(1, group="G"), remove("limits"), REMOVED, orders(3)),
        *(orders(2, group="G"), "block orders order_rate G 2/1"),
    ],
    "with no type, everything goes": [
        *(order_limit(1), order_limit(1, group="G"), order_limit(1, starts_at=at(5))),
        *(remove(), REMOVED, orders(3, 9), orders(3, 9, group="G")),
    ],
    "a removal lifts no block, not even of a group that then has no limits": [
        *(order_limit(1, group="G"), orders(2, group="G"), "block orders order_rate G 2/1"),
        *(remove(), REMOVED, order(), order(group="G"), "reject order_rate"),
        *(reenable(group="G"), "unblock orders G", order(group="G")),
    ],
    "a trial can go alone": [
        *(order_limit(2), order_limit(1, notify_only=True)),
        *(remove("limits", notify_only=True), REMOVED, orders(3), "block orders order_rate 3/2"),
    ],
    "a trial outlasts the removal of what is enforced": [
        *(order_limit(2), order_limit(1, notify_only=True), remove(notify_only=False), REMOVED),
        *(orders(2), "alert would_trip order_rate 2/1", order()),
    ],
    "a class falls back on the limits for every class, and keeps its count": [
        *(quote_limits(option_class="*", volume=5), quote_limits(), quote(), hit(0, "4C100")),
        *(remove("quote_limits", "MM1", option_class="XYZ"), REMOVED),
        *(hit(1, "2C100"), "pull_quotes volume 6/5"),
    ],
    "quotes that are left with no limits are pulled": [
        *(quote_limits(), quote(), remove("quote_limits", "MM1")),
        *("pull_quotes missing_risk_parameters", REMOVED),
        *(quote(), "reject missing_risk_parameters"),
    ],
    "a Speed Bump and appointments can go": [
        *(quote_limits(volume=1), SpeedBump(member="MM1", trips=1, period_ms=1_000)),
        Appointments(member="MM1", role="primary", classes=["ABC"]),
        *(remove("speed_bump", "MM1"), REMOVED, remove("appointments", "MM1"), REMOVED),
        *(quote(), hit(0, "2C100"), "pull_quotes volume 2/1"),
    ],
    "a removal that names nothing says so": [
        *(order_limit(1, markets=["ISE"]), remove("limits"), "alert nothing_removed"),
        *(orders(2), "block orders order_rate 2/1"),
    ],
    "a field that the type lacks is refused": [
        *(remove("speed_bump", group="G"), "alert control_refused group"),
        *(remove("kill"), "alert control_refused what"),
        *(remove(starts_at=at(1)), "alert control_refused starts_at"),
    ],
    "a removal takes two people where a loosening does": [
        *(TWO_PEOPLE, order_limit(1), remove(by="a"), "alert approval_pending"),
        *(remove(by="a"), "alert approval_pending", remove(by="b"), REMOVED, orders(3)),
    ],
}

TIMES = {
    "a setting starts with the first event of its time, which it judges": [
        *(order_limit(9), order_limit(2, starts_at=at(10)), orders(3, 9)),
        *(order(10), "block orders order_rate 4/2", CHANGED),
    ],
    "the former setting returns": [
        *(order_limit(2), order_limit(9, ends_at=at(10)), orders(3, 9)),
        *(order(10), "block orders order_rate 4/2", CHANGED),
    ],
    "where there was none, a temporary setting is removed": [
        *(order_limit(3), order_limit(9, group="G", ends_at=at(10)), orders(3, 9, group="G")),
        *(order(10, group="G"), "block orders order_rate 4/3", CHANGED),
    ],
    "a start and an end can both pass while the member is idle": [
        *(order_limit(1), order_limit(9, starts_at=at(5), ends_at=at(6)), order(7), CHANGED),
        *(order(7), "block orders order_rate 2/1"),
    ],
    "a lasting setting cancels the return": [
        *(order_limit(1), order_limit(9, ends_at=at(10)), order_limit(5), orders(5, 11)),
    ],
    "a later end postpones the return of the first setting": [
        *(order_limit(1), order_limit(9, ends_at=at(10)), order_limit(8, ends_at=at(20))),
        *(orders(3, 15), order(20), "block orders order_rate 4/1", CHANGED),
    ],
    "an earlier end brings back the first temporary setting": [
        *(order_limit(1), order_limit(9, ends_at=at(20)), order_limit(0, ends_at=at(10))),
        *(order(10), CHANGED, order(10), order(20), "block orders order_rate 3/1", CHANGED),
    ],
    "a shared count returns whole": [
        *(order_limit(2, markets=["ISE", "GMNI"]), order_limit(9, markets=["ISE"], ends_at=at(5))),
        *(order(), order(market="GMNI"), order(5)),
        *("block orders order_rate 3/2 on ISE+GMNI", CHANGED),
    ],
    "quote limits can end too": [
        *(quote_limits(volume=3), quote_limits(ends_at=at(5)), quote(), hit(1, "4C100")),
        *(hit(5, "1C100"), "pull_quotes volume 5/3", CHANGED),
    ],
    "a control that comes after the start, by Kafka's clock, has the last word": [
        *((order_limit(9, starts_at=at(5)), at(0)), (order_limit(1), at(6)), CHANGED),
        *(orders(2, 7), "block orders order_rate 2/1"),
    ],
    "Kafka's clock does not hurry a past day that is published": [
        *((order_limit(1, starts_at=at(5)), at(9_000)), (order_limit(9), at(9_001)), orders(2)),
        *(order(5), "block orders order_rate 3/1", CHANGED),
    ],
    "one scheduled change can be called off": [
        *(order_limit(9), order_limit(0, starts_at=at(5)), order_limit(1, starts_at=at(6))),
        *(remove("limits", scheduled=True, starts_at=at(5)), REMOVED, order(5)),
        *(order(6), "block orders order_rate 2/1", CHANGED),
    ],
    "a removal can be scheduled": [
        *(order_limit(1), remove("limits", starts_at=at(5)), order(5), REMOVED, CHANGED, order(5)),
    ],
    "an end must follow the start": [
        *(order_limit(1, starts_at=at(5), ends_at=at(5)), "alert control_refused ends_at"),
    ],
    "one person cannot make a temporary loosening last, or schedule one": [
        *(order_limit(1), order_limit(9, ends_at=at(10)), TWO_PEOPLE),
        *(order_limit(8, by="a"), "alert approval_pending"),
        *(order_limit(9, by="a", starts_at=at(11)), "alert approval_pending"),
        *(order(12), CHANGED, order(12), "block orders order_rate 2/1"),
    ],
}

BLOCKS = {
    "a kill is lifted alone": [
        *(order_limit(1), orders(2), "block orders order_rate 2/1", Kill(member="BD1"), *KILLED),
        *(reenable(only_kill=True), "unblock orders everywhere", "unblock quotes everywhere"),
        *(order(), "reject order_rate"),
    ],
    "another block is lifted under a kill, by its id": [
        *(order_limit(1), orders(2), "block orders order_rate 2/1", Kill(member="BD1"), *KILLED),
        *(reenable(trip="BD1-20161003-C1"), "unblock orders", order(), "reject kill"),
    ],
    "a group is killed alone, though it has no limits": [
        Kill(member="BD1", group="G"),
        *("block orders kill G everywhere", "cancel_all kill G everywhere", order()),
        *(order(group="G", market="GMNI"), "reject kill", order(group="G", away=True)),
        *("reject kill", reenable(market="ISE"), reenable(only_kill=True), reenable(group="H")),
        *(reenable(group="G"), "unblock orders G everywhere", order(group="G")),
    ],
    "the member's own program still trips on a killed group's executions": [
        Limits(member="BD1", max_daily_notional=1),
        Kill(member="BD1", group="G"),
        *("block orders kill G everywhere", "cancel_all kill G everywhere"),
        *(execution(group="G"), "block orders max_daily_notional 100/1"),
    ],
    "an approval is withdrawn": [
        *(TWO_PEOPLE, order_limit(1), orders(2), "block orders order_rate 2/1"),
        *(reenable(by="a"), "alert reenable_pending order_rate 2/1"),
        *(Withdraw(approver="b"), Withdraw(approver="a", trip="another")),
        *(Withdraw(approver="A"), "alert approval_withdrawn"),
        *(reenable(by="b"), "alert reenable_pending order_rate 2/1"),
    ],
    "so is one of a loosening, of a member or of the rulebook": [
        *(TWO_PEOPLE, order_limit(1), order_limit(5, by="a"), "alert approval_pending"),
        *(Rulebook(two_person_reenable=False, by="a"), "alert approval_pending"),
        *(Withdraw(approver="a"), "alert approval_withdrawn", "alert approval_withdrawn"),
        *(order_limit(5, by="b"), "alert approval_pending"),
        *(Rulebook(two_person_reenable=False, by="b"), "alert approval_pending"),
    ],
    "an acknowledgement decides nothing": [
        *(Acknowledge(alerts=["BD1-20161003-A1"]), Acknowledge(), "alert control_refused alerts"),
    ],
}

STALE = "alert control_refused guard"
GUARDS = {
    "an action's controls all pass": [
        *(order_limit(5, guard=guard("")), order_limit(1, group="G", guard=guard(""))),
        *(orders(2, group="G"), "block orders order_rate G 2/1"),
    ],
    "a change that comes between stops the rest": [
        *(order_limit(5, guard=guard("")), order_limit(1)),
        *(order_limit(9, guard=guard("")), STALE, remove(guard=guard("a1+0", "a2")), STALE),
        *(orders(2), "block orders order_rate 2/1"),
    ],
    "a kill is not lifted unseen, and is never out of date": [
        *(order_limit(5), Kill(member="BD1", guard=guard("")), *KILLED),
        *(reenable(guard=guard("start+1", "a2", 99)), STALE, order(), "reject kill"),
    ],
    "a block that is newer than the preview stays": [
        *(order_limit(1), orders(2), "block orders order_rate 2/1", orders(2, market="GMNI")),
        *("block orders order_rate 2/1 on GMNI", reenable(guard=guard("start+1", commands=1))),
        *("unblock orders", order(market="GMNI"), "reject order_rate"),
    ],
    "a guard that the console did not write is refused": [order_limit(5, guard="yes"), STALE],
}

STORIES = REMOVALS | TIMES | BLOCKS | GUARDS


@scripts(STORIES)
def test_the_rules(script):
    play(*script)


def test_what_is_shown_as_settings_can_be_applied_again_and_changes_nothing():
    engine = Engine()
    later = order_limit(3, markets=["ISE"], starts_at=at(30), ends_at=at(40))
    decide(engine, [order_limit(1), order_limit(9, ends_at=at(10)), later])
    member = engine.members["BD1"]
    before = views.settings(member), views.scheduled(member)
    assert before[1] == [(order_limit(1, starts_at=at(10)), True), (later, False)]
    decide(engine, [*before[0], *(control for control, _ in before[1])])
    assert (views.settings(member), views.scheduled(member)) == before


@pytest.mark.parametrize("field", ["starts_at", "ends_at"])
def test_the_changes_to_one_place_are_bounded(field):
    engine, limits = Engine(), order_limit(1)
    times = [at(10_000 - number) for number in range(201)]
    alerts = decide(engine, [replace(limits, **{field: ts}) for ts in times])
    assert [it.field for it in alerts if it.reason == "control_refused"] == ["member"]
