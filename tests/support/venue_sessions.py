"""Seeded random sessions for the venue. They use only three series, so that orders often match."""

from random import Random

from riskfuse.schemas.controls import Rulebook
from riskfuse.schemas.events import CAPACITIES
from tests.support import trading
from tests.support.build import at
from tests.support.trading import A, B, C, legs

FAIR = {A: 300, B: 100, C: 4}
STRATEGIES = [
    legs((A, 1), (B, -1)),
    legs((B, 1), (C, 1)),
    legs((A, 2), (C, -3)),
    legs((A, 1), (B, -2), (C, 1)),
]
MEMBERS = ["M1", "M2", "M3", "M4"]
ALLOCATIONS = ["time", "customer_pro_rata", "pro_rata"]


def fair_cents(what):
    if isinstance(what, str):
        return FAIR[what]
    return sum(FAIR[leg.series] * leg.ratio * (1 if leg.side == "buy" else -1) for leg in what)


def random_session(seed, length=250):
    """Timed records. A number among them is a time to which the venue's clock advances."""
    random = Random(seed)
    steps = [Rulebook(allocation=ALLOCATIONS[seed % 3], legging_limit=random.choice([2, 3]))]
    orders = []
    ms = 1
    for number in range(length):
        member, dice = random.choice(MEMBERS), random.random()
        if dice < 0.68 or not orders:
            orders.append(_order(random, member, f"o{number}", orders[-8:], ms))
            step = orders[-1]
        elif dice < 0.85:
            entries = [_entry(random, what) for what in random.sample([*FAIR, *STRATEGIES], 4)]
            step = trading.quote(member, *entries, id=f"q{number}")
        elif dice < 0.92:
            target = random.choice(orders[-30:])
            step = trading.cancel(target.member, target.id)
        elif dice < 0.96:
            step = random.choice([trading.cancel_all, trading.pull])(member, id=f"c{number}")
        else:
            step = random.choice([400, 1_000, 20_000])
        steps.append(step)
        ms += step if isinstance(step, int) else 1
    return list(trading.timed(steps))


def _entry(random, what):
    bid = max(fair_cents(what) + random.randint(-4, 1), 1)
    return trading.entry(what, bid / 100, (bid + random.randint(1, 5)) / 100, random.randint(0, 20))


def _order(random, member, id, recent, ms):
    what = random.choice([*FAIR, *STRATEGIES])
    side = random.choice([trading.buy, trading.sell])
    cents = fair_cents(what) + random.randint(-3, 3)
    fields = {
        "id": id,
        "capacity": random.choice([*CAPACITIES, CAPACITIES[0], CAPACITIES[0]]),
        "tif": random.choice(["day"] * 6 + ["gtc", "ioc", "fok", "timed"]),
        "all_or_none": random.random() < 0.1,
    }
    if fields["tif"] == "timed":
        fields["expires_at"] = at(ms + random.randint(5, 500))
    if not isinstance(what, str):
        cents += random.choice([0] * 9 + [0.5])
        fields["price_improvement"] = random.random() < 0.15
        fields["preferred"] = random.choice([None, *MEMBERS])
    price = None if random.random() < 0.03 else cents / 100
    order = side(member, random.choice([1, 2, 3, 5, 8, 13, 60]), what, price, **fields)
    other = random.choice(recent) if recent else order
    if other is not order and random.random() < 0.1:
        order.member, order.replaces = other.member, other.id
    elif len(other.legs) > 1 and other is not order and random.random() < 0.15:
        order = trading.sell(member, order.qty, other.legs, None, id=id, contra_member=other.member)
        order.price = None if other.price is None else -other.price
        setattr(order, random.choice(["takes", "crosses"]), other.id)
    return order
