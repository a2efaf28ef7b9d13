"""The engine against its naive twin, on seeded random sessions."""

import pytest

from riskfuse.engine import views
from riskfuse.engine.core import Engine
from tests.engine.gaps import GAPS
from tests.engine.sessions import SEEDS, decided, session
from tests.engine.twin import Twin
from tests.engine.twin.tallies import orders_of, person_of

RATES = {
    f"{kind}{what}_rate"
    for kind in ("", "simple_", "complex_", "stock_option_")
    for what in ("order", "execution")
}
STOPS_ORDERS = RATES | {"identical_orders", "max_daily_notional", "kill"}
BLOCKS = STOPS_ORDERS | {"speed_bump"}
PULLS = {"volume", "percentage", "delta", "vega", "contract_limit", "speed_bump", "kill"}
REJECTS = {
    *("too_many_legs", "bad_ratio", "mixed_underlying", "duplicate_leg", "unnamed_strategy"),
    *("price_bound", "max_order_qty", "max_order_notional", "mismarked_order"),
    *("missing_risk_parameters", "not_appointed", "contract_limit", "reentry_required"),
    *("no_limits", "too_many_names", "unpriced_order"),
}
ALERTS = {
    *("late_events", "clock_skew", "control_refused", "missing_risk_parameters", "leakage"),
    *("professional_threshold", "professional_cleared", "mismarked_order", "legging_limit"),
    *("limit_warning", "would_trip", "reenable_pending"),
}


def comparable(decisions, places):
    """All but the id and message. A `trip` becomes the place of that command in the session.

    The manual fixes neither the order of one record's alerts, nor the details of those on gaps.
    """
    commands, alerts = [], []
    for decision in decisions:
        names = sorted(set(decision.__dataclass_fields__) - {"id", "message"})
        if decision.type != "alert":
            places[decision.id] = len(places)
        elif decision.reason in GAPS:
            names = ["reason", "severity", "member", "ts", "cause"]
        row = {name: getattr(decision, name) for name in names}
        if row.get("trip") is not None:
            row["trip"] = places[row["trip"]]
        (alerts if decision.type == "alert" else commands).append((decision.type, row))
    return commands + sorted(alerts, key=lambda it: repr(it).replace(".0,", ","))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_twin_decides_and_tallies_the_same(seed):
    engine, twin = Engine(accepts=seed % 2 == 0), Twin(accepts=seed % 2 == 0)
    places, twin_places = {}, {}
    for step in session(seed):
        expected = comparable(twin.apply(*step), twin_places)
        assert comparable(engine.apply(*step), places) == expected, step
    for name, member in engine.members.items():
        naive = twin.members[name]
        persons = {(person_of(naive, account), month) for account, month in naive.tallied}
        assert {(it.customer, it.month): it.orders for it in views.tallies(member)} == {
            (person, "{}-{:02}".format(*month)): orders_of(naive, person, month)
            for person, month in persons
        }


def produced(decision_type, field):
    decisions = [it for seed in SEEDS for batch in decided(seed) for it in batch]
    return {getattr(it, field) for it in decisions if it.type == decision_type}


@pytest.mark.parametrize(
    ("decision_type", "reasons"),
    [
        ("block", BLOCKS),
        ("cancel_all", STOPS_ORDERS),
        ("pull_quotes", PULLS),
        ("reject", BLOCKS | REJECTS),
        ("alert", BLOCKS | PULLS | ALERTS | GAPS),
    ],
)
def test_the_sessions_reach_every_reason(decision_type, reasons):
    assert produced(decision_type, "reason") == reasons


def test_the_sessions_reach_every_strategy_and_shape():
    both = {None, "box", "butterfly", "collar", "straddle", "strangle", "ratio", "custom"}
    assert produced("accept", "strategy") == both | {"spread", "combination", "stock_option"}
    assert produced("accept", "shape") == both | {
        *("vertical", "calendar", "diagonal", "condor", "iron_butterfly", "iron_condor"),
        *("combo", "covered"),
    }
