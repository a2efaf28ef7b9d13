"""Ordinary trading: market makers quote whole chains, and brokers send their customers' orders.

Nobody reacts to what has traded, so the same seed sends the same orders and quotes to a venue
with protection and to one without.
"""

from collections import deque
from random import Random
from typing import Any, Final

from riskfuse.schemas.events import (
    BUY,
    PRIORITY_CUSTOMER,
    PROFESSIONAL,
    SELL,
    Cancel,
    Event,
    Leg,
    Order,
    QuoteEntry,
)
from riskfuse.schemas.symbols import CALL, PUT
from riskfuse.simulator.chains import CENT, STRIKES, Chain
from riskfuse.simulator.members import ALGORITHM, BROKERS, MARKET_MAKERS, Scenario, whole_chain

STEP_NS: Final = 100_000_000
STEPS_PER_SECOND: Final = 10

CUSTOMERS_PER_BROKER: Final = 2_000
COMPLEX_SHARE: Final = 0.3
MAX_RESTING_ORDERS: Final = 60

# Percent of complex orders, and legs as (month, strikes up, right, ratio). 90% have two legs.
_STRATEGIES: Final = (
    (30, ((0, 0, CALL, 1), (0, 1, CALL, -1))),
    (25, ((0, 1, PUT, 1), (0, 0, PUT, -1))),
    (15, ((1, 0, CALL, 1), (0, 0, CALL, -1))),
    (15, ((0, 0, CALL, 1), (0, 0, PUT, 1))),
    (5, ((0, 0, CALL, 1), (0, 1, CALL, -2))),
    (6, ((0, 0, CALL, 1), (0, 1, CALL, -2), (0, 2, CALL, 1))),
    (4, ((0, 0, PUT, -1), (0, 1, PUT, 1), (0, 2, CALL, 1), (0, 3, CALL, -1))),
)


class OrderFlow:
    def __init__(self, scenario: Scenario, random: Random) -> None:
        self._scenario = scenario
        self._random = random
        self._resting: deque[Order] = deque()

    def events(self, step: int, ts: int) -> list[Event]:
        """What happens in the step that starts at `ts`, in order."""
        events: list[Event] = []
        if step % STEPS_PER_SECOND == 0:
            for chain in self._scenario.chains:
                chain.move_stock(self._random)
        for index, member in enumerate(MARKET_MAKERS):
            if step == 0 or step % STEPS_PER_SECOND == index:
                at = ts + 1 + index
                events.append(self._scenario.quote("quote", at, member, self._entries()))
        members = self._random.choices(BROKERS, k=self._random.randint(1, 3))
        members += [ALGORITHM] if step % 3 == 0 else []
        times = sorted(self._random.sample(range(ts + 1_000, ts + STEP_NS, 1_000), len(members)))
        for at, member in zip(times, members, strict=True):
            order = self._order(at, member)
            events.append(order)
            if order.tif == "day":
                self._resting.append(order)
            if len(self._resting) > MAX_RESTING_ORDERS:
                stale = self._resting.popleft()
                events.append(Cancel(ts=at + 1, member=stale.member, order_id=stale.id))
        return events

    def _entries(self) -> list[QuoteEntry]:
        """A mass quote's entries: every series, and the call spreads of the near month."""
        entries = []
        for chain in self._scenario.chains:
            size = chain.quote_size
            entries += whole_chain(chain, self._random.randint(5, 6), size)
            for strike in range(STRIKES - 1):
                legs = _legs(chain, _STRATEGIES[0][1], strike, 1)
                fair, edge = _fair_net_price(chain, legs), 8 * CENT
                entries.append(
                    QuoteEntry(
                        legs=legs, bid=fair - edge, bid_size=size, ask=fair + edge, ask_size=size
                    )
                )
        return entries

    def _order(self, ts: int, member: str) -> Order:
        random = self._random
        chain = random.choice(self._scenario.chains)
        terms: dict[str, Any] = {"qty": random.randint(1, 10)}
        if member in BROKERS:
            number = random.randrange(CUSTOMERS_PER_BROKER)
            terms["customer"] = f"C-{1_000 + number}"
            terms["capacity"] = PROFESSIONAL if number % 10 == 0 else PRIORITY_CUSTOMER
        if member in BROKERS and random.random() < COMPLEX_SHARE:
            [(_, shape)] = random.choices(_STRATEGIES, [weight for weight, _ in _STRATEGIES])
            strike = random.randrange(STRIKES - max(leg[1] for leg in shape))
            legs = _legs(chain, shape, strike, random.choice((1, -1)))
            terms["preferred"] = MARKET_MAKERS[0] if random.random() < 0.3 else None
            terms["price_improvement"] = random.random() < 0.1
        else:
            legs = [Leg(random.choice(chain.series), random.choice((BUY, SELL)))]
        # Half pay the market makers' price; the others join or better their bids and offers.
        is_marketable = random.random() < 0.5
        cents = (7 if is_marketable else -random.randint(3, 6)) * sum(leg.ratio for leg in legs)
        cost = _fair_net_price(chain, legs) + cents * CENT
        terms["price"] = abs(cost) if len(legs) == 1 else cost
        terms["tif"] = "ioc" if is_marketable and len(legs) == 1 else "day"
        return self._scenario.order("order", ts, member, legs, **terms)


def _legs(
    chain: Chain, shape: tuple[tuple[int, int, str, int], ...], strike: int, sign: int
) -> list[Leg]:
    return [
        Leg(chain.symbol(month, strike + up, right), BUY if sign * ratio > 0 else SELL, abs(ratio))
        for month, up, right, ratio in shape
    ]


def _fair_net_price(chain: Chain, legs: list[Leg]) -> int:
    signs = {BUY: 1, SELL: -1}
    return sum(chain.fair_price(leg.series) * leg.ratio * signs[leg.side] for leg in legs)
