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
from tests.support import trading
from tests.support.trading import CUSTOMER, SPREAD, executions
from tests.support.venue_sessions import ALLOCATIONS, random_session

TICK = 100
EXPOSURE_NS = 30 * 10**9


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
    entered_ns: int = 0
    crossed: int = 0  # of it and of the orders that it replaced

    @property
    def is_naming(self):
        return self.order is not None and bool(self.order.takes or self.order.crosses)

    @property
    def is_principal(self):
        return self.order is None or self.order.capacity in ("firm", "market_maker")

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
            replaced = self.orders.pop((step.member, step.replaces), None)
            legs = signed(step.legs, "ratio")
            is_sale = len(legs) == 1 and step.legs[0].side == "sell" and step.price is not None
            cost = -step.price if is_sale else step.price
            crossed = replaced.crossed if replaced else 0
            held = Open(step.member, legs, cost, step.qty, step, step.ts, crossed)
            self.orders[step.member, step.id] = held
        elif isinstance(step, Cancel):
            self.orders.pop((step.member, step.order_id), None)
        elif isinstance(step, Quote):
            for entry in step.entries:
                bid = signed(entry.legs or [Leg(entry.series, "buy")], "ratio")
                ask = {series: -ratio for series, ratio in bid.items()}
                for legs, cost in ((bid, entry.bid), (ask, -entry.ask)):
                    quoted = Open(step.member, legs, cost, entry.bid_size, entered_ns=step.ts)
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
        if len(taker.legs) > 1 and not records[0].legged:
            self._check_legs(parties[0][1])
        units = {held: self._fill(held, fills) for held, fills in parties}
        if records[0].legged and not taker.is_whole:
            self._check_legging(parties[0][1])
        for held, fills in parties[1:]:
            if len(held.legs) > 1:
                self._check_exposure(taker, held, units[held], now)
            if taker.is_naming or held.is_naming:
                self._check_price(held, self._paid(fills) / units[held])
                self._check_price(taker, -self._paid(fills) / units[held])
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
        self.seen["named"] += held.is_naming
        held.leaves -= units
        return units

    @staticmethod
    def _paid(fills):
        return sum(fill.qty * fill.price * (1 if fill.side == "buy" else -1) for fill in fills)

    def _resting(self, legs):
        everything = (*self.orders.values(), *self.quotes.values())
        return [held for held in everything if held.legs == legs and held.is_firm]

    def _check_legs(self, fills):
        for party in (1, -1):
            meets_customer = improves = False
            for fill in fills:
                sign = party if fill.side == "buy" else -party
                rivals = self._resting({fill.series: sign})
                room = min((sign * fill.price - held.cost for held in rivals), default=TICK)
                assert room >= 0, "a leg lies within the best bid and offer"
                improves |= room >= TICK
                meets_customer |= any(
                    held.is_customer and held.cost == sign * fill.price for held in rivals
                )
            assert improves or not meets_customer, "no customer in a leg is passed over"
            self.seen["at a customer's price"] += meets_customer
        self.seen["on the complex book"] += 1

    def _check_legging(self, fills):
        for fill in fills:
            sign = -1 if fill.side == "buy" else 1
            left = self._resting({fill.series: sign})
            assert all(held.cost <= sign * fill.price for held in left), "no better price is left"
        self.seen["legged"] += 1
        self.seen["at two prices in a leg"] += len(fills) > len({it.series for it in fills})

    def _check_price(self, party, cost):
        others = [it for it in self._resting(party.legs) if it is not party and not it.is_naming]
        assert all(it.cost <= cost for it in others), "naming an order passes no better price"

    def _check_exposure(self, one, other, units, now):
        shown_ns = min(it.entered_ns for it in (one, other) if not it.is_naming)
        for agency, contra in ((one, other), (other, one)):
            is_own = agency.member == contra.member and contra.is_principal > agency.is_principal
            is_cross = contra.order is not None and contra.order.crosses is not None
            names_it = agency.order is not None and agency.order.crosses is not None
            if (is_cross or (is_own and not names_it)) and now < shown_ns + EXPOSURE_NS:
                agency.crossed += units
                assert agency.order.qty * max(map(abs, agency.legs.values())) >= 50
                assert 100 * agency.crossed <= 40 * agency.order.qty, "at most 40% before 30 s"
                self.seen["crossed early"] += 1
                self.seen["by a quote"] += contra.order is None
                self.seen["after a replace"] += agency.order.replaces is not None

    def _check_priority(self, held, fills, taker):
        if held.is_naming:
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


def restarted(venue):
    return venue_state.load(json.loads(json.dumps(venue_state.dump(venue))))


@pytest.mark.parametrize("seeds", [range(start, start + 15) for start in (0, 15, 30)], ids=str)
def test_every_transaction_of_a_random_session_keeps_the_rules(seeds):
    seen = Counter()
    for seed in seeds:
        venue, checker = Venue(), Checker()
        for step in random_session(seed):
            checker.hear(None, venue.advance(step if isinstance(step, int) else step.ts))
            checker.hear(step, run(venue, step))
        seen += checker.seen
    del seen["by a quote"], seen["after a replace"]  # The next test has more of these.
    assert len(seen) == 10, f"the sessions are too tame to prove much: {seen}"


def crossing_session(seed):
    """Two firms keep replacing their customers' orders, and trade with them in every way."""
    random = Random(seed)
    steps, latest = [Rulebook(allocation=ALLOCATIONS[seed % 3]), trading.market()], {}
    for number in range(120):
        firm, id, dice = random.choice(["F1", "F2"]), f"o{number}", random.random()
        qty, price = random.choice([10, 50, 120, 200]), random.choice([1.99, 2, 2, 2.01])
        if dice < 0.3 or firm not in latest:
            terms = CUSTOMER | {"replaces": latest.get(firm) if dice < 0.22 else None}
            steps.append(trading.buy(firm, qty, SPREAD, price, id=id, **terms))
            latest[firm] = id
        elif dice < 0.8:
            terms = random.choice([{"crosses": latest[firm]}, {"takes": latest[firm]}, {}])
            tif = random.choice(["day", "ioc", "ioc"])
            steps.append(trading.sell(firm, qty, SPREAD, price, id=id, tif=tif, **terms))
        elif dice < 0.9:
            steps.append(trading.quote(firm, trading.entry(SPREAD, 1.9, price, qty)))
        else:
            steps.append(random.choice([1_000, 16_000]))
    return list(trading.timed(steps))


def test_crossing_keeps_to_40_percent_and_passes_no_price_across_replaces_and_restarts():
    seen = Counter()
    for seed in range(12):
        venue, checker = Venue(), Checker()
        for number, step in enumerate(crossing_session(seed)):
            if number % 20 == 19:
                venue = restarted(venue)
            checker.hear(None, venue.advance(step if isinstance(step, int) else step.ts))
            checker.hear(step, run(venue, step))
        seen += checker.seen
    assert min(seen[it] for it in ("named", "crossed early", "by a quote", "after a replace")) > 2


@pytest.mark.parametrize("seed", range(9))
def test_restarts_and_commands_delivered_again_change_nothing(seed):
    random = Random(seed)
    steady, shaken = Venue(), Venue()
    commands, trades = [], 0
    for step in random_session(seed):
        if random.random() < 0.08:
            shaken = restarted(shaken)
        if commands and random.random() < 0.2:
            assert shaken.apply(random.choice(commands)) == []
        commands += [step] if isinstance(step, Command) else []
        output = run(steady, step)
        assert run(shaken, step) == output
        trades += any(isinstance(each, Execution) for each in output)
    assert trades > 20
    assert venue_state.dump(shaken)["interests"] == venue_state.dump(steady)["interests"]
