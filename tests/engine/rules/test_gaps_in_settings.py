"""Settings and names that would protect nothing: somebody is told."""

from functools import partial

import pytest

from riskfuse.engine.base.gaps import MAX_GAPS
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Kill, Limits, Rate, Rulebook, SpeedBump
from tests.engine import script
from tests.engine.script import DAY_MS, hit, orders, scripts
from tests.support.build import call, decide, execution, order, order_limit, quote, quote_limits

play = partial(script.play, hidden=())

LOOSENED, OUTRANKED = "alert limits_loosened", "alert limits_outranked"
PENDING, NO_LIMITS = "alert approval_pending", "alert no_limits"
SIMILAR, UNUSED = "alert similar_name", "alert unused_limits"


def limits(**fields):
    return Limits(member="BD1", **fields)


def speed_bump(trips):
    return SpeedBump(member="MM1", trips=trips, period_ms=1_000)


def test_a_replaced_control_is_told_with_each_limit_that_it_drops_or_loosens():
    earlier = order_limit(100, execution_rate=Rate(9, 1_000), max_order_qty=5, cancel_all=True)
    (alert,) = decide(Engine(), [earlier, order_limit(50, by="ops")])
    assert alert.message.startswith(
        "BD1's new limits for each market let more through: execution_rate rises from 9 to 50,000; "
        "max_order_qty is dropped; cancel_all is turned off. ops sent the change."
    )


@scripts(
    {
        "first limits replace nothing": [order_limit(1_000_000)],
        "tightening is quiet": [order_limit(9), order_limit(9), order_limit(8, 2_000)],
        "a shorter period loosens": [order_limit(9, 2_000), order_limit(9), LOOSENED],
        "unless the count falls as far": [order_limit(100, 10_000), order_limit(10)],
        "a trial replaces nothing": [order_limit(9), order_limit(99, notify_only=True)],
        "splitting markets loosens": [
            *(order_limit(9, markets=["A", "B"]), order_limit(9, markets=["A"]), f"{LOOSENED} on A")
        ],
        "quote limits": [quote_limits(volume=1), quote_limits(volume=2), LOOSENED],
        "a Speed Bump": [speed_bump(1), speed_bump(2), LOOSENED],
        "a default that the exchange had set": [
            *(Rulebook(default_order_rate=Rate(9_000, 1_000)),),
            *(Rulebook(default_order_rate=Rate(9_001, 1_000)), LOOSENED),
        ],
        "a group escapes its member's limits": [
            *(limits(max_order_qty=5), order_limit(9, group="G"), f"{OUTRANKED} G")
        ],
        "in either order": [order_limit(9, group="G"), limits(max_order_qty=5), f"{OUTRANKED} G"],
        "unless it has them too": [limits(max_order_qty=5), limits(group="G", max_order_qty=5)],
        "a market's limits outrank the member's where it trades": [
            *(
                order_limit(9, markets=["ISE"]),
                order_limit(5),
                order(market="B"),
                order(),
                OUTRANKED,
            )
        ],
        "which is told at once if it does already": [
            *(order_limit(9, markets=["ISE"]), order(), order_limit(5), OUTRANKED)
        ],
        "and so do a class's": [
            *(quote_limits(), quote_limits(option_class="*", volume=5), quote(), OUTRANKED, quote())
        ],
    }
)
def test_settings(script):
    play(*script)


def two_people(**fields):
    return Rulebook(two_person_reenable=True, **fields)


@scripts(
    {
        "switching the rule off takes two": [
            *(two_people(), Rulebook(two_person_reenable=False), "alert control_refused by"),
            *(Rulebook(two_person_reenable=False, by="a"), PENDING),
            *(Rulebook(two_person_reenable=False, by=" A"), PENDING),
            *(Rulebook(two_person_reenable=False, by="b"), LOOSENED),
        ],
        "loosening takes one by default": [two_people(), order_limit(0), order_limit(9), LOOSENED],
        "and two if the rulebook says so": [
            *(two_people(two_person_loosening=True), limits(max_order_qty=1)),
            *(limits(max_order_qty=9, by="a"), PENDING, order(qty=2), "reject max_order_qty 2/1"),
            *(limits(max_order_qty=9, by="b"), LOOSENED, order(qty=2)),
        ],
        "who must ask for the same": [
            *(two_people(two_person_loosening=True), order_limit(1)),
            *(order_limit(2, by="a"), PENDING, order_limit(3, by="b"), PENDING),
        ],
        "a tightening takes its place": [
            *(two_people(two_person_loosening=True), order_limit(2)),
            *(order_limit(3, by="a"), PENDING, order_limit(1), order_limit(3, by="b"), PENDING),
        ],
        "there is no way round by a narrower setting, or the defaults": [
            *(two_people(two_person_loosening=True), order_limit(1)),
            *(order_limit(9, markets=["ISE"], by="a"), PENDING),
            *(order_limit(9, group="G", by="a"), PENDING),
            *(quote_limits(option_class="*", volume=1), quote_limits(by="a"), PENDING),
            *(order_limit(9_000, member="BD2", by="a"), PENDING),
            *(Rulebook(default_order_rate=Rate(9_000, 1_000), by="a"), PENDING),
            *(Rulebook(two_person_loosening=False, by="a"), PENDING),
        ],
    }
)
def test_two_people(script):
    play(*script)


def test_the_other_fields_of_a_rulebook_do_not_wait():
    engine = play(two_people(), Rulebook(two_person_reenable=False, max_legs=4, by="a"), PENDING)
    rulebook = engine.rulebook.as_control()
    assert (rulebook.max_legs, rulebook.two_person_reenable) == (4, True)


ABC = [call(root="ABC")]


@scripts(
    {
        "a member with no limits is told once a day": [
            *(order_limit(9), order(member="bd1"), NO_LIMITS, order(member="bd1")),
            *(execution(DAY_MS, member="bd1"), NO_LIMITS),
        ],
        "a trial is no limit": [order_limit(9, notify_only=True), order(), NO_LIMITS],
        "quote limits are": [quote_limits(), quote(), order(member="MM1")],
        "so is a market that its limits leave out": [
            *(order_limit(9, markets=["A"]), order(market="A"), order(), NO_LIMITS)
        ],
        "the rulebook can reject instead": [
            *(Rulebook(require_limits=True), order(), "reject no_limits", NO_LIMITS),
            *(order(away=True), order_limit(9), order()),
        ],
        "a market in another case": [
            *(limits(), order_limit(9, markets=["ISE"]), order(market="ise"), SIMILAR)
        ],
        "even if no setting names it": [limits(), order(), order(market="ISE "), SIMILAR],
        "a group": [limits(), limits(group="Desk 1"), order(group="desk1"), SIMILAR],
        "a class": [
            *(quote_limits(option_class="*"), quote_limits(option_class="xyz"), quote(), SIMILAR)
        ],
        "a class that never trades, once another passes its limits under *": [
            *(quote_limits(option_class="*"), quote_limits(option_class="XZY", volume=5)),
            *(quote(), hit(0, "5C100"), hit(1, "1C100"), UNUSED),
        ],
        "or has done without them for five minutes": [
            *(quote_limits(option_class="*"), quote_limits(option_class="XZY")),
            *(quote(), quote(299_999), quote(300_000), UNUSED),
        ],
        "but not one that has": [
            *(quote_limits(option_class="*"), quote_limits(option_class="ABC", volume=5)),
            *(quote(), quote(0, ABC), hit(0, "9C100"), quote(300_000)),
        ],
        "a misspelt group": [
            *(
                limits(),
                order_limit(1, group="ALGO"),
                order(group="ALG0"),
                order(group="ALG0"),
                UNUSED,
            )
        ],
    }
)
def test_names(script):
    play(*script)


def too_many(bound):
    return f"alert too_many_names {bound} 1"


@scripts(
    {
        "markets": [
            *(Rulebook(max_markets=1), limits(), order(), order(market="B")),
            *("reject too_many_names", too_many("max_markets"), execution(market="C")),
            *(limits(markets=["B"]), order(market="B")),
        ],
        "groups": [
            *(Rulebook(max_groups=1), limits(execution_rate=Rate(0, 1_000)), order(group="A")),
            *(order(group="B"), "reject too_many_names", too_many("max_groups")),
            *(execution(group="C"), "block orders execution_rate 1/0"),
        ],
        "classes": [
            *(Rulebook(max_classes=1), quote_limits(option_class="*"), quote(0, [call(), *ABC])),
            *("reject too_many_names ABC", too_many("max_classes")),
        ],
        "members": [
            *(Rulebook(max_members=1), limits(), order(member="B")),
            *("reject too_many_names", too_many("max_members"), quote(), "reject too_many_names"),
            *(Kill(member="B"), "alert control_refused member", order()),
        ],
    }
)
def test_bounds_on_names(script):
    play(*script)


def test_an_extra_member_leaves_no_state_and_no_id_to_be_used_again():
    engine = Engine()
    records = [Rulebook(max_members=1), order_limit(0), *orders(2, member="B")]
    decisions = decide(engine, records)
    assert list(engine.members) == ["BD1"]
    records = [Rulebook(max_members=2), order_limit(0, member="B"), *orders(3, member="B")]
    decisions += decide(engine, records)
    assert {it.member for it in decisions} == {"B"}
    assert len({it.id for it in decisions}) == len(decisions) == 7


@pytest.mark.parametrize("days", [1, 4])
def test_a_member_has_a_bounded_number_of_gaps_and_none_crowds_out_another_reason(days):
    engine, spellings = Engine(), ["G" + " " * count for count in range(1, 251)]
    records = [limits(), limits(group="G")]
    for day in range(days):
        records += [order(day * DAY_MS, group=name) for name in spellings]
        records += [order(day * DAY_MS, id="a"), order(day * DAY_MS, id="a", qty=2)]
    reasons = [it.reason for it in decide(engine, records)]
    assert reasons.count("id_reused") == days
    assert MAX_GAPS <= len(engine.members["BD1"].out.gaps.table) <= MAX_GAPS + len(set(reasons))
