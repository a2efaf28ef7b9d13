"""Random settings, removals and schedules, held to a naive model and to a recovered engine."""

import random

import pytest

from riskfuse.engine import saved_state
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Reenable, Remove
from tests.engine.script import hit
from tests.support.build import at, call, order, order_limit, quote, quote_limits

GROUPS, MARKETS = (None, "G", "H"), ("ISE", "GMNI", "MRX")
CLASSES = [f"C{letter}" for letter in "ABCDEFGHIJKL"]


class Model:
    """Each place has a stack of limits. The newest that has not ended governs."""

    def __init__(self):
        self.stacks, self.later = {}, []

    def take(self, control, now):
        self.advance(now)
        if isinstance(control, Remove):
            places = set(places_of(control))
            self.stacks = {it: stack for it, stack in self.stacks.items() if it not in places}
            self.later = [it for it in self.later if it[1] not in places]
        elif control.starts_at:
            self.later += [(control.starts_at, place, control) for place in places_of(control)]
        else:
            for place in places_of(control):
                self.stacks.setdefault(place, []).append(control)

    def advance(self, now):
        for _, place, control in sorted([it for it in self.later if it[0] <= now], key=first):
            self.stacks.setdefault(place, []).append(control)
        self.later = [it for it in self.later if it[0] > now]

    def limit(self, group, market, now):
        self.advance(now)
        for place in ((group, market), (group, None), (None, market), (None, None)):
            for control in reversed(self.stacks.get(place, [])):
                if (control.ends_at or now + 1) > now:
                    return control.order_rate.max
        return 5_000


def first(item):
    return item[0]


def places_of(control):
    return [(control.group, market) for market in control.markets or [None]]


def recovered(engine):
    copy = Engine()
    saved_state.load_exchange(copy, saved_state.dump_exchange(engine))
    for name in engine.members:
        saved_state.load_member(copy, name, saved_state.dump_member(engine, name))
    return copy


def times(rng, ms):
    """No two are the same, so their order is never in doubt."""
    starts = ms + rng.uniform(1, 20) if rng.random() < 0.3 else None
    ends = (starts or ms) + rng.uniform(1, 20) if rng.random() < 0.5 else None
    return {"starts_at": starts and at(starts), "ends_at": ends and at(ends)}


def random_limits(rng, ms, **fields):
    scope = {"group": rng.choice(GROUPS), "markets": rng.sample(MARKETS, rng.randrange(3)) or None}
    if rng.random() < 0.2:
        return Remove(ts=at(ms), member="BD1", what="limits", **scope, **fields)
    return order_limit(rng.randrange(2, 900), ts=at(ms), **scope, **times(rng, ms), **fields)


@pytest.mark.parametrize("seed", range(25))
def test_the_limit_that_governs_is_the_newest_that_has_started_and_not_ended(seed):
    rng, engine, model = random.Random(seed), Engine(), Model()
    for ms in range(1, 150):
        if rng.random() < 0.5:
            control = random_limits(rng, ms)
            engine.apply(control)
            model.take(control, at(ms))
        engine.apply(order(ms))
        programs = engine.members["BD1"].orders
        for group in GROUPS:
            for market in MARKETS:
                governing = programs.find(group, market).limits["order_rate"].limit
                assert governing == model.limit(group, market, at(ms)), (ms, group, market)


def random_record(rng, ms):
    name, market, trial = rng.choice(CLASSES), rng.choice(MARKETS), rng.random() < 0.2
    scope = {"option_class": rng.choice([name] * 9 + ["*"]), "market": rng.choice([None, market])}
    makers = [
        lambda: random_limits(rng, ms, notify_only=trial),
        lambda: order_limit(rng.randrange(2, 9), ts=at(ms), group=rng.choice(GROUPS)),
        lambda: order(ms, group=rng.choice(GROUPS), market=market),
        lambda: Reenable(ts=at(ms), member="BD1"),
        lambda: quote_limits(ts=at(ms), volume=5, notify_only=trial, **scope, **times(rng, ms)),
        lambda: Remove(ts=at(ms), member="MM1", what="quote_limits", **scope),
        lambda: quote(ms, [call(root=it) for it in CLASSES], market=market),
        lambda: hit(ms, "3C100", name, market=market),
    ]
    return rng.choices(makers, [3, 1, 8, 1, 5, 2, 3, 5])[0]()


@pytest.mark.parametrize("seed", range(8))
def test_a_recovered_engine_decides_the_same(seed):
    rng, engine, copy = random.Random(seed), Engine(), Engine()
    reasons = set()
    for ms in range(1, 400):
        if ms % 20 == 0:
            copy = recovered(copy)
        record = random_record(rng, ms)
        decisions = engine.apply(record)
        assert copy.apply(record) == decisions
        reasons |= {getattr(it, "reason", None) for it in decisions}
    assert {"scheduled_change", "settings_removed", "order_rate", "volume"} <= reasons
