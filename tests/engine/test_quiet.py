"""Clean flow raises no alert about gaps in protection, and nor does a redelivery of it."""

import random
from functools import cache
from itertools import count

import pytest

from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Kill, Limits, Rate, Reenable, SpeedBump
from riskfuse.schemas.events import Cancel, Execution, Fill, Order, OrderClosed, Quote, QuoteEntry
from tests.engine.gaps import ALL_GAPS
from tests.engine.script import DAY_MS, legs
from tests.support.build import MS, at, call, changed, decide, put, quote_limits
from tests.support.cli import json_lines, run

SEEDS = range(6)
MARKETS = ["ISE", "GEMINI", "MERCURY"]
ROOTS = ["ABC", "XYZ", "QRS"]
SPREAD = "1C100 -1C105"
STRATEGIES = ["1C100", "-1C100", "1P95", "1C100 -1C105", "100S -1C100", "100S"]
JITTER_MS = 20


def settings(method):
    rates = {"order_rate": Rate(60, 1_000), "execution_rate": Rate(50_000, 2_000)}
    sizes = {"max_order_qty": 5_000, "max_order_notional": 10**7, "max_daily_notional": 10**9}
    figures = {"volume": 60, "percentage": 70, "percentage_method": method, "period_ms": 1_000}
    return [
        Limits(member="BD1", **rates, **sizes, identical_orders=Rate(20, 1_000)),
        Limits(member="BD1", group="DESK", **rates, **sizes, identical_orders=Rate(10, 1_000)),
        Limits(member="BD2", markets=MARKETS, **rates, **sizes),
        Limits(member="MM1", **rates),
        quote_limits(option_class="*", **figures),
        quote_limits(option_class="XYZ", **figures | {"volume": 40}),
        quote_limits(option_class="*", book="complex", **figures),
        SpeedBump(member="MM1", trips=50, period_ms=1_000),
    ]


class CleanFlow:
    """Three days of brokers and a market maker, whose classes are pulled now and then."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.events, self.good_till_cancelled = [], []
        for day in range(3):
            # Ids start again each day, as many systems' do.
            self.now, self.numbers = at(day * DAY_MS), count()
            self.resting, self.good_till_cancelled = self.good_till_cancelled, []
            self.open_the_day()
            acts = [self.rest, self.take, self.work_a_parent, self.requote, self.hit, self.hit]
            for act in self.random.choices([*acts, self.amend, self.amend], k=150):
                self.now += self.pick([1, 5, 30, 200, 200, 3_000, 90_000]) * MS
                act()
        topics = sorted({it.type for it in self.events})
        lag = {it: self.random.randrange(JITTER_MS * MS) for it in topics}
        self.events.sort(key=lambda it: it.ts + lag[it.type])
        self.records = settings(["class", "series"][seed % 2]) + self.events

    def add(self, record_type, **fields):
        self.now += self.pick([0, 1_000, MS])
        if record_type in (Order, Quote, Execution):
            fields.setdefault("id", f"e{next(self.numbers)}")
        self.events.append(record_type(ts=self.now, **fields))
        return self.events[-1]

    def open_the_day(self):
        self.resting.append(self.order(member="BD1", group="DESK"))
        for market in MARKETS:
            for root in ROOTS:
                self.requote(market, root)
        self.now += 1_000 * MS

    def order(self, **fields):
        member = self.pick(["BD1", "BD1", "BD2", "MM1"])
        usual = {
            "member": member,
            "market": self.pick(MARKETS),
            "group": self.pick([None, "DESK", "OTHER"]) if member == "BD1" else None,
            "legs": legs(self.pick(STRATEGIES), self.pick(ROOTS)),
            "qty": self.pick([2, 10]),
            "price": self.pick([10_000, 10_500]),
        }
        return self.add(Order, **usual | fields)

    def like(self, order, **fields):
        shared = ("member", "market", "group", "legs", "qty")
        return self.order(**{name: getattr(order, name) for name in shared} | fields)

    def about(self, order):
        return {"member": order.member, "market": order.market, "order_id": order.id}

    def fill(self, order, qty):
        fills = [Fill(it.series, it.side, it.ratio * qty, 10_000) for it in order.legs]
        group = self.pick([None, order.group])
        self.add(Execution, **self.about(order), fills=fills, group=group)

    def rest(self):
        if self.random.random() < 0.2:
            self.good_till_cancelled.append(self.order(tif="gtc", id=f"gtc{len(self.events)}"))
        else:
            self.resting.append(self.order())

    def take(self):
        order = self.order(tif=self.pick(["ioc", "fok"]))
        filled = self.pick([0, order.qty, order.qty // 2 if order.tif == "ioc" else 0])
        if filled:
            self.fill(order, filled)
        if filled < order.qty:
            self.add(OrderClosed, **self.about(order), why="cancelled")
        elif self.random.random() < 0.5:
            # A market order, which the fill before it gives a value.
            self.now += 2 * JITTER_MS * MS
            self.fill(self.like(order, price=None), order.qty)

    def amend(self):
        if not self.resting:
            return
        order = self.resting.pop(self.random.randrange(len(self.resting)))
        act = self.pick(["replace", "cancel", "fill"])
        if act == "replace":
            self.resting.append(self.like(order, replaces=order.id))
        elif act == "cancel":
            self.add(Cancel, **self.about(order))
            self.add(OrderClosed, **self.about(order), why="cancelled")
        else:
            self.fill(order, order.qty)

    def work_a_parent(self):
        parent = self.order(qty=4)
        if self.random.random() < 0.5:
            larger = self.like(parent, replaces=parent.id, qty=6)
            parent = changed(larger, id=self.pick([parent.id, larger.id]))
        for _ in range(parent.qty // 2):
            self.fill(self.like(parent, parent=parent.id, qty=2), 2)

    def requote(self, market=None, root=None):
        root, size = root or self.pick(ROOTS), self.pick([50, 100])
        sizes = {"bid_size": size, "ask_size": size}
        entries = [QuoteEntry(series(100, root), **sizes) for series in (call, put)]
        entries.append(QuoteEntry(legs=legs(SPREAD, root), **sizes))
        self.add(Quote, member="MM1", market=market or self.pick(MARKETS), entries=entries)

    def hit(self):
        """The maker quotes again soon after. A large fill pulls the class first."""
        market, root, qty = self.pick(MARKETS), self.pick(ROOTS), self.pick([1, 1, 2, 45])
        book, text = self.pick([("simple", "1C100"), ("simple", "-1P100"), ("complex", SPREAD)])
        if qty == 45:
            # Had it overtaken a smaller quote, that would hide a real breach, and be told.
            self.now += JITTER_MS * MS
        fills = [Fill(it.series, it.side, qty, 10_000) for it in legs(text, root)]
        self.add(Execution, member="MM1", market=market, fills=fills, quote_book=book)
        self.now += MS
        self.requote(market, root)
        if qty == 45:
            self.now += 1_100 * MS


@cache
def clean(seed):
    return CleanFlow(seed).records


def gaps_in(decisions):
    return [it.message for it in decisions if getattr(it, "reason", None) in ALL_GAPS]


@pytest.mark.parametrize("seed", SEEDS)
def test_clean_flow_is_quiet(seed):
    engine, on_kafka = Engine(), seed % 3 == 0
    steps = [(it, on_kafka and it.ts and it.ts + JITTER_MS * MS) for it in clean(seed)]
    decisions = [it for record, appended in steps for it in engine.apply(record, int(appended))]
    assert gaps_in(decisions) == []
    assert {it.type for it in decisions} == {"pull_quotes", "alert"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_redelivery_of_any_stretch_decides_nothing_more(seed):
    chance, records = random.Random(seed), clean(seed)
    first = len(settings("class"))
    delivered = list(records)
    for end in sorted(chance.sample(range(first + 1, len(records)), 6), reverse=True):
        stretch = records[max(first, end - chance.choice([1, 10, 100, 10_000])) : end]
        topic = chance.choice([None, stretch[-1].type])
        delivered[end:end] = [it for it in stretch if topic in (None, it.type)]
    assert decide(Engine(), delivered) == decide(Engine(), records)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_settings_that_are_sent_again_and_a_kill_that_is_lifted_are_quiet(seed):
    records = clean(seed)
    controls = [it for it in records if not it.ts]
    again = [*controls, Kill(member="BD1"), Reenable(member="BD1")]
    assert gaps_in(decide(Engine(), records[:500] + again + records[500:])) == []


def test_a_real_hour_is_quiet(real_data, tmp_path):
    """The limits are the tightest that the hour does not trip."""
    limits = tmp_path / "limits.toml"
    limits.write_text(
        '[[limits]]\nmember = "FLOW"\nmax_order_notional = 100_000_000\n'
        "order_rate = { max = 213, period_ms = 1000 }\n"
        "execution_rate = { max = 20_000, period_ms = 2000 }\n"
    )
    result = run("check", real_data / "aapl-2012-06-21.csv.gz", "--limits", limits, "--json")
    assert "91,528 read, 91,528 used" in result.stderr
    assert json_lines(result.stdout) == []
