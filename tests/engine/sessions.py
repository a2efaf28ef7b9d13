"""Seeded random sessions, made of few names and small numbers so that everything collides.

Times lie on a grid that divides every period, give or take a nanosecond: ties and window edges
are the usual case. A session is a list of (record, Kafka's append time or 0).
"""

import random
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

from riskfuse.engine.core import Engine
from riskfuse.schemas import controls
from riskfuse.schemas.controls import Rate
from riskfuse.schemas.events import (
    Cancel,
    Execution,
    Fill,
    Leg,
    Order,
    OrderClosed,
    Quote,
    QuoteEntry,
)
from tests.engine.script import legs, reverse
from tests.engine.twin.programs import RATES
from tests.engine.twin.tallies import line
from tests.support.build import MS, call, changed, put

SEEDS = range(48)
FEW_MEMBERS = range(5, 10_000, 24)
MARKETS = ["ISE", "GEMINI", "MERCURY"]
CAPACITIES = ["priority_customer", "priority_customer", "professional", "firm"]
PEOPLE = ["ops-desk", " OPS-DESK", "risk-desk"]
BUFFERS = {"vertical": 500, "butterfly": 0, "box": 500, "calendar": 500}
GRID_NS = 250 * MS
DAY_NS = 86_400_000 * MS
DRIFTS_MS = [750, 3_000, 3_000, 61_000, 86_400_000, 100 * 86_400_000]
# Ten seconds before a New York midnight that ends a year, a quarter, a month or only a day.
STARTS = [(2017, 1, 1, 4), (2016, 10, 1, 3), (2016, 11, 1, 3), (2016, 11, 6, 3)]
PATTERNS = [
    *("1C100 -1C105", "1P100 -1P105", "1C100 -1C100later", "1P100 -1P105later", "1C100 1P100"),
    *("1C105 1P100", "-1C105 1P100", "1C100 -2C105", "2C100 -3P100", "1C95 -2C100 1C105"),
    *("1C100 -1P100 1P105 -1C105", "1P90 -1P95 -1C100 1C105", "1P95 -1P100 -1C100 1C105"),
    *("1C90 -1C95 -1C100 1C105", "100S -1C100", "100S 1P95 -1C105", "1C100 -4C105"),
    *("100S 1P100", "100S -1C100 1P100", "100S 1C100", "50S -1C105", "200S -1C100 -1C105"),
]


@cache
def session(seed):
    return Session(seed).records()


@cache
def decided(seed):
    """The engine's decisions on a session, record by record."""
    engine = Engine(accepts=seed % 2 == 0)
    return [engine.apply(*step) for step in session(seed)]


class Session:
    def __init__(self, seed):
        self.is_busy = seed % 8 == 7
        self.random = random.Random(seed)
        self.for_customers = random.Random(-1 - seed)
        self.correction_odds = 0.04 * (seed % 4 != 0)
        start = self.pick(*STARTS[: 2 if self.is_busy else None])
        self.now = int(datetime(*start, 59, 50, tzinfo=UTC).timestamp()) * 10**9
        self.members = ["M1", "M2"][: self.pick(1, 2)]
        # Each kind of fault is in only some sessions, so that the others get deep into the rules.
        self.wrong_clocks, self.wrong_names, self.tight = (self.chance(0.35) for _ in range(3))
        self.has_two_people = self.chance(0.2)
        self.has_few_members = seed in FEW_MEMBERS
        if self.has_few_members:
            self.members = ["M1", "M1", "M2"]
        self.drift, self.drifting = 0, 0
        self.markets = MARKETS[: self.pick(1, 2, 2, 3)]
        self.roots = ["XYZ"] * 4 + self.pick([], ["ABC"], ["ABC", "XYZ1"])
        self.optional = self.pick(0, 0.25, 0.5)
        self.on_kafka = self.chance(0.4)
        # Left to chance, the rates of the rarer kinds of order would hardly ever trip first.
        self.favourite = RATES[seed % len(RATES)]
        self.strategies = [self.strategy() for _ in range(3)]
        self.made = []

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, odds):
        return self.random.random() < odds

    def some(self, odds, **choices):
        """Fields that are each there by chance, with one of their choices."""
        return {name: self.pick(*values) for name, values in choices.items() if self.chance(odds)}

    def name(self, *names):
        name = self.pick(*names)
        if self.wrong_names and self.chance(0.03):
            return self.pick(name.lower(), name + " ", name[::-1])
        return name

    def recent(self, record_type, head):
        """The last few of the member's records of one type."""
        records = [it for it in self.made[-25:] if it.type == record_type]
        return [it for it in records if it.member == head["member"]][-4:]

    def of_an_order(self, head):
        """The fields that name an order: a recent one, the next to come, or an unknown one."""
        orders = [{"order_id": it.id, "market": it.market} for it in self.recent("order", head)]
        return self.pick(*orders, {"order_id": f"e{len(self.made) + 1}"}, {"order_id": "e1"})

    def records(self):
        orders, quotes = (1, 0.1) if self.is_busy else self.pick((1, 0.1), (0.1, 1), (1, 1))
        odds = {
            self.order: 30 * orders,
            self.execution: 15 * orders,
            self.limits: 4 * orders,
            self.quote: 24 * quotes,
            self.quote_execution: 32 * quotes,
            self.cancel: 4 * orders,
            self.order_closed: orders,
            self.quote_limits: 4 * quotes,
            self.speed_bump: quotes,
            self.way_back: 4 * quotes,
            self.appointments: quotes / 3,
            self.reenable: 9,
            self.kill: 0.4,
            self.retries: 0.7,
            self.unanswered_orders: 0.15 * orders,
            self.unordered_executions: 0.1 * orders,
            self.many_quotes: 0.05 * quotes,
            self.family: 0.5 * orders,
            self.rulebook: 1.5,
            self.repeat: 3,
            self.second_person: 8 * self.has_two_people,
        }
        makers = [self.rulebook, self.speed_bump] + [self.limits, *[self.quote_limits] * 2] * 2
        makers += self.random.choices(list(odds), list(odds.values()), k=400)
        steps = self.busy_customer() if self.is_busy else []
        for make in makers:
            self.now += GRID_NS * self.pick(0, 0, 0, 0, 0, 0, 1, 1, 1, 2)
            if self.chance(0.012):
                self.now += self.pick(10_000 * MS, 60_000 * MS, 300_000 * MS, DAY_NS, 31 * DAY_NS)
            made = make({"ts": self.time(), "member": self.name(*self.members)})
            for record in made if isinstance(made, list) else [made]:
                self.made.append(record)
                steps.append((record, self.now if self.on_kafka else 0))
            if self.for_customers.random() < self.correction_odds:
                steps.append((self.on_a_customer(), self.now if self.on_kafka else 0))
        return steps

    def time(self):
        ts = self.now + (self.pick(-1, 1) if self.chance(0.1) else 0)
        if self.wrong_clocks and self.chance(0.03):
            self.drifting = self.pick(1, 1, 2, 8, 30)
            self.drift = self.pick(-1, 1) * self.pick(*DRIFTS_MS) * MS
        if self.drifting and self.chance(0.7):
            self.drifting -= 1
            return ts + self.drift
        if self.chance(0.12):
            return ts - GRID_NS * self.pick(1, 2, 3, 4, 4, 8, 40, 240)
        if self.on_kafka and self.chance(0.02):
            return ts + self.pick(1_000, 5_000, 5_250, 86_400_000) * MS
        return ts

    def busy_customer(self):
        """Brings a customer to the brink of the Professional line, in the session's first month."""
        wide = [Leg(call(strike), "buy") for strike in range(1, 101)]
        month = datetime.fromtimestamp((self.now - DAY_NS) // 10**9, UTC)
        left, steps = line(month.year, month.month) - self.pick(0, 1), []
        self.now -= 5_000 * MS
        rulebook = controls.Rulebook(
            professional_review=self.pick("monthly", "quarterly"),
            reject_mismarked=self.chance(0.6),
            warn_at=[99, 50, 50],
        )
        fields = {"member": "M1", "customer": "C1", "capacity": "professional", "away": True}
        while left:
            count = min(left, 100) if left >= 9 else 1
            ts = self.now - DAY_NS * (1 + len(steps) % 25)
            steps.append((Order(ts=ts, id=f"w{left}", legs=wide[:count], qty=1, **fields), 0))
            left -= count
        return [(rulebook, 0), *steps]

    def on_a_customer(self):
        pick, names = self.for_customers.choice, ["C1", "C1", "C2", "P1", "P2"]
        day = datetime.fromtimestamp(self.now // 10**9 - pick([0, 86_400 * 30]), UTC)
        head = {"member": "M1", "customer": pick(names)}
        period = pick([f"{day:%Y-%m}", f"{day.year}-Q{(day.month + 2) // 3}"])
        orders, status = pick([-9_000, -3, 1, 4_500, 9_000]), pick(CAPACITIES[:3])
        accounts = self.for_customers.sample(names, pick([0, 1, 2]))
        return pick(
            [
                controls.TallyAdjustment(**head, month=f"{day:%Y-%m}", orders=orders),
                controls.Designation(**head, period=period, status=status),
                controls.LinkedAccounts(**head, accounts=accounts),
            ]
        )

    def event(self, head):
        id = f"e{len(self.made) if self.chance(0.93) else self.random.randrange(8)}"
        return head | {"id": id, "market": self.name(*self.markets, "ISE")}

    def series(self):
        root = self.name(*self.roots).strip()
        if self.chance(0.03):
            return f"{root} 161216C100" if self.wrong_names and self.chance(0.3) else root
        return self.pick(call, put)(self.pick(100, 105), self.pick(root, root.ljust(6)))

    def strategy(self):
        if self.favourite.startswith("stock_option") and self.chance(0.5):
            return legs("100S -1C100")
        if self.chance(0.3):
            count = self.pick(2, 2, 2, 3, 3, 4, 5)
            sides = [self.pick("buy", "sell") for _ in range(count)]
            return [Leg(self.series(), side, self.pick(1, 1, 1, 2, 3)) for side in sides]
        if self.chance(0.1):
            return legs(" ".join(f"1C{strike}" for strike in range(90, self.pick(98, 99, 101))))
        return legs(self.pick(*PATTERNS), self.pick(*self.roots))

    def respelt(self, strategy):
        times = self.pick(1, 1, 2)
        strategy = [Leg(leg.series, leg.side, leg.ratio * times) for leg in strategy]
        self.random.shuffle(strategy)
        return reverse(strategy) if self.chance(0.5) else strategy

    def order(self, head):
        earlier = [it for it in self.made[-12:] if it.type == "order"]
        if self.chance(0.35):
            terms = {"legs": self.respelt(self.strategy()), "qty": self.pick(1, 2, 5)}
            terms["price"] = self.pick(-1, 1) * self.pick(0, 500, 501, 50_000, 50_500, 50_501)
        else:
            terms = {"legs": [Leg(self.series(), self.pick("buy", "sell"), self.pick(1, 1, 1, 2))]}
            terms |= {
                "qty": self.pick(1, 5, 6),
                "price": self.pick(None, 0, 10_000, 10_000, 20_000),
            }
        if earlier and self.chance(0.3):
            terms = {name: getattr(earlier[-1], name) for name in terms}
        if self.chance(0.6):
            terms |= {"customer": self.pick("C1", "C1", "C2"), "capacity": self.pick(*CAPACITIES)}
        groups = [self.name("A"), "A", "B", "unknown", ""]
        ids = ["", "e1", *(it.id for it in earlier[-3:]), f"e{len(self.made) + 1}"]
        terms |= self.some(0.25, group=groups, replaces=ids, parent=ids)
        terms |= self.some(0.2, tif=["ioc", "fok", "gtc", "timed"])
        return Order(**self.event(head), **terms, **self.some(0.1, away=[True], tracks_bbo=[True]))

    def fills(self, strategy):
        qty = self.pick(1, 2, 5)
        fills = [
            Fill(it.series, it.side, it.ratio * qty, self.pick(0, 100, 10_000, 10_000))
            for it in strategy
        ]
        return fills * self.pick(1, 1, 1, 2)

    def execution(self, head):
        single = [Leg(self.series(), self.pick("buy", "sell"))]
        fills = self.fills(self.strategy() if self.chance(0.4) else single)
        fields = self.some(0.25, group=["A", "B"], legged=[True]) | self.some(0.05, busts=["e1"])
        fields |= self.of_an_order(head) if self.chance(0.7) else {}
        return Execution(**self.event(head) | fields, fills=fills)

    def quote_execution(self, head):
        if self.chance(0.3):
            book, strategy = "complex", self.respelt(self.pick(*self.strategies))
        else:
            sides = [self.pick("buy", "sell") for _ in range(self.pick(1, 1, 1, 1, 2, 4))]
            book, strategy = "simple", [Leg(self.series(), side) for side in sides]
        fields = self.some(0.3, contra_capacity=CAPACITIES) | self.some(0.04, busts=["e1"])
        fields |= self.some(0.1, legged=[True])
        return Execution(**self.event(head), fills=self.fills(strategy), quote_book=book, **fields)

    def quote(self, head):
        entries = []
        for _ in range(self.pick(1, 3, 6)):
            sizes = {"bid_size": self.pick(0, 5, 10, 20), "ask_size": self.pick(0, 5, 10, 20)}
            if self.chance(0.3):
                entries.append(QuoteEntry(legs=self.respelt(self.pick(*self.strategies)), **sizes))
            else:
                entries.append(QuoteEntry(self.series(), **sizes))
        return Quote(**self.event(head), entries=entries)

    def cancel(self, head):
        times = range(self.pick(1, 1, 1, 4))
        return [Cancel(**head, **self.of_an_order(head)) for _ in times]

    def order_closed(self, head):
        return OrderClosed(**head, **self.of_an_order(head))

    def retries(self, head):
        record = self.pick(self.order, self.execution, self.quote)(head)
        return [changed(record, ts=record.ts + copy) for copy in range(self.pick(2, 4, 6))]

    def slowly(self, event, **fields):
        """Copies of an event, over about five minutes."""
        made = []
        for number in range(self.pick(4, 5, 6)):
            self.now += 75_000 * MS
            made.append(changed(event, ts=self.now, id=f"{event.id}-{number}", **fields))
        return made

    def unanswered_orders(self, head):
        return self.slowly(self.order(head), tif="ioc")

    def unordered_executions(self, head):
        return self.slowly(self.execution(head), order_id="unknown")

    def many_quotes(self, head):
        """More quotes than a class remembers, all of which overtake the next fills."""
        quote = self.quote(head)
        numbers = range(1, self.pick(32, 33, 35))
        return [changed(quote, ts=self.now + GRID_NS + it, id=f"{quote.id}-{it}") for it in numbers]

    def family(self, head):
        """A parent, its child and the child's fill, in any order."""
        parent = self.order(head)
        child = changed(parent, id=parent.id + "c", parent=parent.id)
        fill = changed(self.execution(head), market=child.market, order_id=child.id)
        return self.random.sample([parent, child, fill], 3)

    def second_person(self, head):
        settings = [it for it in self.made if it.type.endswith(("limits", "bump", "rulebook"))]
        return replace(self.pick(*settings[-2:]), ts=head["ts"], by=self.pick(*PEOPLE))

    def repeat(self, head):
        return self.pick(*self.made[-8:])

    def control(self, head):
        return head | self.some(0.3, ts=[0]) | self.some(0.9, by=PEOPLE)

    def rate(self, *counts):
        period_ms = 999 if self.chance(0.02) else self.pick(1_000, 1_000, 2_000, 5_000)
        return Rate(self.pick(*counts), period_ms)

    def settings(self, head):
        optional = self.some(self.optional, warn_at=[[50], [80, 50, 100], []])
        return self.control(head) | optional | self.some(self.optional / 2, notify_only=[True])

    def some_markets(self):
        return self.some(0.4, markets=[self.random.choices(MARKETS, k=self.pick(1, 2, 3))])

    def limits(self, head):
        counts = {"order": (0, 2, 3, 5, 9), "execution": (5, 10, 20, 50)}
        fields = self.some(0.4, group=["A", "B"], cancel_all=[True]) | self.some_markets()
        for name in ("order_rate", "execution_rate"):
            if self.chance(0.75 - self.optional):
                fields[name] = self.rate(*counts[name.split("_")[0]])
        for name in RATES[2:]:
            if self.chance(0.9 if name == self.favourite else self.optional / 2):
                fields[name] = self.rate(*(1, 2, 5) if "execution" in name else (0, 1, 1, 2))
        fields |= self.some(
            self.optional,
            max_order_qty=[5, 10],
            max_order_notional=[500, 1_000],
            max_daily_notional=[1_000, 5_000],
            reject_unpriced=[True],
        )
        return controls.Limits(**self.settings(head), **fields)

    def quote_limits(self, head):
        fields = {
            "option_class": self.pick("XYZ", "XYZ", "*", "ABC"),
            "book": self.pick("simple", "simple", "complex"),
            "period_ms": self.pick(500, 1_000, 2_000, 5_000),
            "volume": self.pick(10, 20, 40, 500),
            "percentage": self.pick(20, 33.3, 50, 100, 150, 1_000),
            "delta": self.pick(5, 10, 500),
            "vega": self.pick(5, 10, 500),
        }
        fields |= self.some(0.3, market=self.markets, percentage_method=["series"])
        fields |= self.some(0.01, period_ms=[None], volume=[None], percentage=[None], vega=[None])
        fields |= self.some(
            self.optional,
            reentry_required=[True],
            contract_limit=[10, 30],
            weights=[{"priority_customer": 50, "firm": 200}, {"professional": 0, "firm": 33}],
        )
        return controls.QuoteLimits(**self.settings(head), **fields)

    def speed_bump(self, head):
        fields = {"trips": self.pick(0, 1, 2, 2, 3, 3, 4), "period_ms": self.pick(1_000, 5_000)}
        return controls.SpeedBump(**self.settings(head), **fields, **self.some_markets())

    def way_back(self, head):
        fields = self.some(
            0.2, market=MARKETS, option_class=["XYZ", "ABC", "*"], book=["simple", "complex"]
        )
        if self.chance(0.5):
            return controls.Reenter(**self.control(head), **fields)
        return controls.Replenish(**head, **fields, **self.some(0.5, contracts=[1, 5, 20]))

    def appointments(self, head):
        classes = self.pick(["XYZ"], ["XYZ", "XYZ1"], ["XYZ", "ABC"])
        return controls.Appointments(**self.control(head), role="primary", classes=classes)

    def reenable(self, head):
        fields = self.some(0.15, what=["orders", "quotes"], group=["A", "B"], market=MARKETS)
        return controls.Reenable(**self.control(head), **fields)

    def kill(self, head):
        return controls.Kill(**self.control(head))

    def rulebook(self, head):
        fields = self.some(
            0.15,
            preset=["ise", "ise", "ise-2001"],
            timezone=["America/New_York", "America/Chicago", "UTC"],
            order_rate_starts=["00:00", "00:00", "00:00:10", "23:59:55"],
            default_order_rate=[Rate(4, 1_000), Rate(8, 2_000)],
            default_execution_rate=[Rate(25, 1_000)],
            clock=["event", "broker"],
            max_skew_ms=[1_000, 5_000],
            repeat_memory=[1, 4, 10_000],
            accepts=[True, False],
            roots=[{}, {"XYZ1": "XYZ"}],
            max_legs=[3, 10],
            ratios=[[], ["1:1", "3:1"]],
            named_strategies_only=[True, False],
            legging_limit=[2, 2, 3, 4],
            legging_limits=[{"XYZ": 2}, {"XYZ": 3}],
            professional_review=["monthly", "monthly", "quarterly"],
            reject_mismarked=[True, False],
        )
        fields |= self.some(
            self.optional,
            price_buffers=[BUFFERS, BUFFERS, {"vertical": 0}],
            warn_at=[[], [75]],
            two_person_reenable=[True, False],
        )
        fields |= self.some(0.1, require_limits=[True, False, False])
        if self.has_two_people:
            switches = [True, True, False] if self.made else [True]
            fields |= self.some(0.8, two_person_reenable=switches, two_person_loosening=switches)
        if self.tight:
            fields |= self.some(
                0.4,
                repeat_memory=[4, 12],
                order_memory=[2, 7],
                max_markets=[1, 2],
                max_groups=[1, 2],
                max_classes=[1, 2],
            )
        if self.has_few_members:
            fields["max_members"] = 1
        signed = {name: it for name, it in self.control(head).items() if name != "member"}
        return controls.Rulebook(**signed, **fields)
