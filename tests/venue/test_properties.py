"""What must hold in any session, judged by a checker that sees only the input and the output."""

import json
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from random import Random

import pytest

from riskfuse.schemas.controls import Rulebook
from riskfuse.schemas.decisions import CancelAll, Command, PullQuotes
from riskfuse.schemas.events import Cancel, Execution, Leg, Order, Quote
from riskfuse.venue import Refusal, Venue, venue_state
from tests.support.trading import executions
from tests.support.venue_sessions import random_session

TICK = 100


def signed(parts, amount):
    return {it.series: getattr(it, amount) * (1 if it.side == "buy" else -1) for it in parts}


@dataclass(eq=False)
class Open:
    """An order or a quote's side, as the purchase of `legs` for at most `cost` a unit."""

    member: str
    legs: dict
    cost: int | None
    leaves: int
    order: Order | None = None

    @property
    def is_customer(self):
        return self.order is not None and self.order.capacity == "priority_customer"

    @property
    def is_whole(self):
        return self.order is not None and (self.order.all_or_none or self.order.tif == "fok")

    @property
    def is_firm(self):
        is_immediate = self.order is not None and self.order.tif == "ioc"
        return self.leaves > 0 and self.cost is not None and not (self.is_whole or is_immediate)


class Checker:
    def __init__(self):
        self.orders, self.quotes = {}, {}
        self.allocation = None
        self.seen = Counter()

    def hear(self, step, output):
        if not any(isinstance(each, Refusal) for each in output):
            self._enter(step)
        for _, records in groupby(executions(output), lambda each: each.id.partition(".")[0]):
            self._transaction(list(records))

    def _enter(self, step):
        if isinstance(step, Rulebook):
            self.allocation = step.allocation
        elif isinstance(step, Order):
            self.orders.pop((step.member, step.replaces), None)
            legs = signed(step.legs, "ratio")
            is_sale = len(legs) == 1 and step.legs[0].side == "sell" and step.price is not None
            cost = -step.price if is_sale else step.price
            self.orders[step.member, step.id] = Open(step.member, legs, cost, step.qty, step)
        elif isinstance(step, Cancel):
            self.orders.pop((step.member, step.order_id), None)
        elif isinstance(step, Quote):
            for entry in step.entries:
                bid = signed(entry.legs or [Leg(entry.series, "buy")], "ratio")
                ask = {series: -ratio for series, ratio in bid.items()}
                for legs, cost in ((bid, entry.bid), (ask, -entry.ask)):
                    quoted = Open(step.member, legs, cost, entry.bid_size)
                    self.quotes[step.member, frozenset(legs.items())] = quoted
        elif isinstance(step, CancelAll | PullQuotes):
            held = self.orders if isinstance(step, CancelAll) else self.quotes
            for key in [key for key in held if key[0] == step.member]:
                self.seen["stopped by a command"] += held.pop(key).leaves > 0

    def _transaction(self, records):
        now = records[0].ts
        for key, held in list(self.orders.items()):
            if (held.order.expires_at or now + 1) <= now:
                del self.orders[key]
        net = Counter()
        for fill in (fill for record in records for fill in record.fills):
            assert fill.price > 0
            net[fill.series, fill.price] += fill.qty if fill.side == "buy" else -fill.qty
        assert not any(net.values()), "contracts bought equal contracts sold"

        parties = [(held, fills) for record in records for held, fills in self._sources(record)]
        taker = parties[0][0]
        # An order that is all or none may walk the book within one transaction.
        if len(taker.legs) > 1 and not (taker.is_whole and records[0].legged):
            self._check_legs(parties[0][1], is_legged=records[0].legged)
        for held, fills in parties:
            self._fill(held, fills)
        for held, fills in parties:
            if len(held.legs) == 1 or (
                held is not taker and self.allocation == "customer_pro_rata"
            ):
                self._check_priority(held, fills, taker)

    def _sources(self, record):
        """Fails for an order or quote that was cancelled, pulled, replaced or never entered."""
        if record.order_id is not None:
            return [(self.orders[record.member, record.order_id], record.fills)]
        if record.quote_book == "simple":
            keys = {(record.member, frozenset(self._unit([it]).items())) for it in record.fills}
            return [
                (self.quotes[key], [it for it in record.fills if self._unit([it]) == dict(key[1])])
                for key in sorted(keys, key=str)
            ]
        sides = self._unit(record.fills)
        [held] = (
            held
            for held in self.quotes.values()
            if held.member == record.member
            and {series: ratio // abs(ratio) for series, ratio in held.legs.items()} == sides
        )
        return [(held, record.fills)]

    @staticmethod
    def _unit(fills):
        return {fill.series: 1 if fill.side == "buy" else -1 for fill in fills}

    def _fill(self, held, fills):
        position = Counter()
        for fill in fills:
            position[fill.series] += fill.qty if fill.side == "buy" else -fill.qty
        units = position[fills[0].series] // held.legs[fills[0].series]
        assert position == {series: ratio * units for series, ratio in held.legs.items()}
        assert 0 < units <= held.leaves, "no allocation exceeds a size"
        assert units == held.leaves or not held.is_whole
        assert held.cost is not None or len(held.legs) == 1, "an interest order never executes"
        assert held.cost is None or self._paid(fills) <= held.cost * units, "legs add up to the net"
        self.seen["at its own net price"] += (
            len(held.legs) > 1 and self._paid(fills) == held.cost * units
        )
        self.seen["all or none"] += held.is_whole
        self.seen["named"] += bool(held.order and (held.order.takes or held.order.crosses))
        held.leaves -= units

    @staticmethod
    def _paid(fills):
        return sum(fill.qty * fill.price * (1 if fill.side == "buy" else -1) for fill in fills)

    def _resting(self, legs):
        everything = (*self.orders.values(), *self.quotes.values())
        return [held for held in everything if held.legs == legs and held.is_firm]

    def _check_legs(self, fills, is_legged):
        meets_customer = improves = False
        for fill in fills:
            room = []
            for sign in (1, -1):
                resting = self._resting({fill.series: sign})
                room += [sign * fill.price - held.cost for held in resting]
                meets_customer |= any(
                    held.is_customer and held.cost == sign * fill.price for held in resting
                )
            assert min(room, default=0) >= 0, "a leg lies within the best bid and offer"
            improves |= min(room, default=TICK) >= TICK
        assert is_legged or improves or not meets_customer, "no customer in a leg is passed over"
        self.seen["legged" if is_legged else "on the complex book"] += 1
        self.seen["at a customer's price"] += meets_customer and not is_legged

    def _check_priority(self, held, fills, taker):
        if held.order is not None and (held.order.takes or held.order.crosses):
            return
        if len(held.legs) == 1:
            cost = min(fill.price * held.legs[fill.series] for fill in fills)
        else:
            cost = held.cost
        for other in self._resting(held.legs):
            order = other.order
            is_held_back = len(held.legs) > 1 and (
                other.member == taker.member or order is None or order.price_improvement
            )
            if other.is_customer and other not in (held, taker) and not is_held_back:
                is_behind = other.cost < cost or (other.cost == cost and held.is_customer)
                assert is_behind, "no Priority Customer is passed over"
                self.seen["a customer behind"] += 1


def run(venue, step):
    return venue.advance(step) if isinstance(step, int) else venue.apply(step)


@pytest.mark.parametrize("seeds", [range(start, start + 15) for start in (0, 15, 30)], ids=str)
def test_every_transaction_of_a_random_session_keeps_the_rules(seeds):
    seen = Counter()
    for seed in seeds:
        venue, checker = Venue(), Checker()
        for step in random_session(seed):
            checker.hear(None, venue.advance(step if isinstance(step, int) else step.ts))
            checker.hear(step, run(venue, step))
        seen += checker.seen
    assert len(seen) == 8, f"the sessions are too tame to prove much: {seen}"


@pytest.mark.parametrize("seed", range(9))
def test_restarts_and_commands_delivered_again_change_nothing(seed):
    random = Random(seed)
    steady, shaken = Venue(), Venue()
    commands, trades = [], 0
    for step in random_session(seed):
        if random.random() < 0.08:
            shaken = venue_state.load(json.loads(json.dumps(venue_state.dump(shaken))))
        if commands and random.random() < 0.2:
            assert shaken.apply(random.choice(commands)) == []
        commands += [step] if isinstance(step, Command) else []
        output = run(steady, step)
        assert run(shaken, step) == output
        trades += any(isinstance(each, Execution) for each in output)
    assert trades > 20
    assert venue_state.dump(shaken)["interests"] == venue_state.dump(steady)["interests"]
