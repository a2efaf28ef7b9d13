"""Time, windows, repeats and controls: what all the rules share."""

import pytest

from riskfuse.engine.core import Engine
from riskfuse.schemas import controls
from riskfuse.schemas.controls import Limits, Rate, Rulebook, SpeedBump
from riskfuse.schemas.events import Cancel
from tests.engine.script import DAY_MS, decide, ms_at, orders, play, reenable, scripts
from tests.support.build import at, execution, order, order_limit, quote, quote_limits

TRIP = "block orders order_rate 3/2"
LATE = "alert late_events"
MIDNIGHT = ms_at("2016-10-04 00:00")


@scripts(
    {
        "reaching a limit does not trip it": [order(0), order(1)],
        "the order that exceeds it stands": [orders(3), TRIP],
        "an event exactly a period old is out": [order(0), order(500), order(1_000)],
        "a nanosecond younger it is in": [order(ts=at(0) + 1), order(500), order(1_000), TRIP],
        "there are no buckets": [order(900), order(1_100), order(1_800), TRIP],
        "a late event counts": [order(900), order(1_000), order(1), TRIP],
        "it leaves at its own time": [order(900), order(100), order(1_100)],
        "it does not move the window back": [order(0), order(1_000), order(999)],
        "outside the window it adds nothing": [orders(2, 1_000), order(0), LATE],
        "lateness is told once a minute": [
            *(order(200_000), order(0), LATE, order(59_999)),
            *(order(60_000), LATE, order(1)),
        ],
        "and for each member": [
            *(order(5_000), order(0), LATE),
            *(order(5_000, member="BD2"), order(0, member="BD2"), LATE),
        ],
        "only what a window counts moves it": [orders(2), execution(9_000), order(1), TRIP],
        "a window spans midnight": [orders(2, MIDNIGHT - 1), order(MIDNIGHT), TRIP],
        "a lower limit keeps the count, and waits for an event": [
            *(orders(2), order_limit(1), order(1), "block orders order_rate 3/1"),
        ],
        "a higher limit keeps the count": [
            *(orders(2), order_limit(3), order(1), order(2), "block orders order_rate 4/3"),
        ],
        "a longer period keeps the count": [orders(2), order_limit(2, 5_000), order(4_999), TRIP],
        "but brings nothing back": [order(0), order(1_000), order_limit(2, 5_000), order(1_001)],
        "a shorter period applies at the next event": [
            *(order_limit(2, 5_000), orders(2), order_limit(2, 1_000), order(1_000)),
        ],
        "a block outlives the day and new limits": [
            *(orders(3), TRIP, order_limit(99), order_limit(99, markets=["ISE", "GEMINI"])),
            *(order(3 * DAY_MS), "reject order_rate"),
        ],
        "cancels and executions pass a block": [
            *(orders(3), TRIP, Cancel(ts=at(1), member="BD1", order_id="o1"), execution(1)),
        ],
    }
)
def test_windows(script):
    play(order_limit(2), *script)


def test_an_event_that_misses_several_windows_is_one_late_event():
    limits = order_limit(9, simple_order_rate=Rate(9, 1_000))
    assert play(limits, order(5_000), order(0), LATE).members["BD1"].out.late_events == 1


def test_a_long_window_stays_exact_as_it_sheds_its_past():
    steady = [order(ms * 10) for ms in range(1_000)]
    play(order_limit(100), steady, order(9_990), "block orders order_rate 101/100")


@scripts(
    {
        "a repeat counts nothing": [order(id="a"), order(id="b"), order(1, id="a")],
        "nor is it rejected again": [
            *(orders(3), TRIP, order(id="a"), "reject order_rate", order(id="a")),
        ],
        "another type may share the id": [execution(id="a"), orders(2), order(id="a"), TRIP],
        "so may another market": [order(id="a", market="GEMINI"), orders(2), order(id="a"), TRIP],
        "so may another member": [order(id="a", member="BD2"), orders(2), order(id="a"), TRIP],
        "so may the next day in New York": [
            *(order(MIDNIGHT - 1, id="a"), order(MIDNIGHT - 1), order(MIDNIGHT, id="a"), TRIP),
        ],
        "the day is the rulebook's": [
            Rulebook(timezone="America/Chicago"),
            *(order(MIDNIGHT - 1, id="a"), order(MIDNIGHT - 1), order(MIDNIGHT, id="a")),
        ],
        "the last ids are remembered": [
            *(Rulebook(repeat_memory=2), order(id="a"), order(id="b"), order(id="a")),
        ],
        "and no more": [
            *(Rulebook(repeat_memory=1), order(id="a"), order(id="b"), order(id="a"), TRIP),
        ],
    }
)
def test_repeats(script):
    play(order_limit(2), *script)


@pytest.mark.parametrize(("between", "repeats"), [(9_999, 1), (10_000, 0)])
def test_ten_thousand_ids_are_remembered(between, repeats):
    engine = Engine()
    decide(engine, [order(id="a"), *orders(between, away=True), order(id="a")])
    assert engine.repeats == repeats


@scripts(
    {
        "five seconds ahead is believed": [
            (order(0), at(0)),
            (order(0), at(0)),
            (order(5_000), at(0)),
        ],
        "further ahead the broker's time is used": [
            *((order(0), at(0)), (order(0), at(0))),
            *((order(ts=at(5_000) + 1), at(0)), TRIP, "alert clock_skew 5001/5000"),
        ],
        "a wrong clock is told once a minute": [
            *((order(DAY_MS), at(0)), "alert clock_skew 86400000/5000", (order(DAY_MS), at(1))),
        ],
        "a cancel shows it too": [
            (Cancel(ts=at(9_000), member="BD1", order_id="o1"), at(0)),
            "alert clock_skew 9000/5000",
        ],
        "the rulebook sets the allowance": [
            *(Rulebook(max_skew_ms=10), (order(11), at(0)), "alert clock_skew 11/10"),
        ],
        "a clock that is behind is believed": [(order(ms), at(9_000)) for ms in (0, 1_000, 2_000)],
        "unless the broker's is always used": [
            Rulebook(clock="broker"),
            *([(order(ms), at(9_000)) for ms in (0, 1_000, 2_000)], TRIP),
        ],
        "a file has only its own times": [Rulebook(clock="broker"), orders(2), order(DAY_MS)],
    }
)
def test_clocks(script):
    play(order_limit(2), *script)


def test_a_decision_carries_the_time_and_id_of_its_cause():
    block, alert = decide(Engine(), [order_limit(0), order(7, id="a")])
    assert (block.id, block.ts, block.cause) == ("BD1-20161003-C1", at(7), "a")
    assert (alert.id, alert.ts, alert.cause) == ("BD1-20161003-A1", at(7), "a")


@pytest.mark.parametrize(
    ("control", "field"),
    [
        (order_limit(5, 999), "order_rate.period_ms"),
        (order_limit(5, DAY_MS + 1), "order_rate.period_ms"),
        (order_limit(-1), "order_rate.max"),
        (Limits(member="BD1", execution_rate=Rate(5)), "execution_rate.period_ms"),
        (Limits(member="BD1", identical_orders=Rate(None, 1_000)), "identical_orders.max"),
        (order_limit(5, max_order_qty=-1), "max_order_qty"),
        (order_limit(5, markets=[""]), "markets"),
        (order_limit(5, group=""), "group"),
        (order_limit(5, warn_at=[0]), "warn_at"),
        (order_limit(5, warn_at=[101]), "warn_at"),
        *[
            (quote_limits(**{field: None}), field)
            for field in ("period_ms", "volume", "percentage", "delta", "vega")
        ],
        (quote_limits(option_class=None), "class"),
        (quote_limits(book="both"), "book"),
        (quote_limits(percentage=float("nan")), "percentage"),
        (quote_limits(percentage=-0.5), "percentage"),
        (quote_limits(percentage=10**400), "percentage"),
        (quote_limits(percentage_method="strike"), "percentage_method"),
        (quote_limits(weights={"retail": 50}), "weights"),
        (quote_limits(contract_limit=-1), "contract_limit"),
        (SpeedBump(member="MM1", trips=0, period_ms=1_000), "trips"),
        (SpeedBump(member="MM1", trips=1), "period_ms"),
        (controls.Appointments(member="MM1", role="lead", classes=[]), "role"),
        (controls.Appointments(member="MM1", role="primary"), "classes"),
        (controls.Replenish(member="MM1", contracts=0), "contracts"),
        (controls.Listings(option_class="XYZ"), "series"),
        (reenable(what="all"), "what"),
        (Rulebook(preset="cboe"), "preset"),
        (Rulebook(timezone="America"), "timezone"),
        (Rulebook(order_rate_starts="25:00"), "order_rate_starts"),
        (Rulebook(legging_limits={"XYZ": 4}), "legging_limits"),
        (Rulebook(ratios=["1:0"]), "ratios"),
        (Rulebook(price_buffers={"condor": 0}), "price_buffers"),
        (Rulebook(default_order_rate=Rate(5, 1)), "default_order_rate.period_ms"),
        (Rulebook(min_period_ms=DAY_MS + 1), "min_period_ms"),
    ],
)
def test_an_invalid_control_is_refused_by_its_field(control, field):
    (alert,) = Engine().apply(control)
    assert (alert.reason, alert.field) == ("control_refused", field)
    assert field in alert.message


@scripts(
    {
        "periods of a second and a day": [order_limit(5, 1_000), order_limit(5, DAY_MS)],
        "a period within wider bounds": [Rulebook(min_period_ms=100), order_limit(5, 100)],
        "the largest count": [order_limit(2**63 - 1), order()],
        "a percentage out of reach": [quote_limits(percentage=1e30), quote()],
    }
)
def test_a_control_at_the_bounds_is_taken(script):
    play(*script)
