"""What can go wrong in the simulated market. Each incident triggers a different protection."""

from collections.abc import Callable, Iterator
from datetime import date, time
from typing import Any, Final, NamedTuple
from zoneinfo import ZoneInfo

from riskfuse.engine.base.days import NS_PER_MS, local_ns, trading_days
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.events import BUY, PRIORITY_CUSTOMER, SELL, Event, Leg
from riskfuse.schemas.symbols import CALL, parse_series
from riskfuse.simulator.members import (
    ALGORITHM,
    BROKERS,
    FAST_TRADER,
    MARKET_MAKERS,
    PROGRAM_DESK,
    Scenario,
    order_limits,
    whole_chain,
)

EXCHANGE_ZONE: Final = ZoneInfo("America/New_York")
DRIFTING_CUSTOMER: Final = "C-390"


class Incident(NamedTuple):
    """An incident that begins `starts_ms` into the session. `events` is given that time in ns."""

    title: str
    starts_ms: int
    events: Callable[[Scenario, int], Iterator[Event]]


def _drift(scenario: Scenario, ts: int) -> Iterator[Event]:
    """The customer of `drift_history`, now a Professional, still sends Priority Customer orders."""
    for n in range(30):
        series = scenario.deep.series[n % len(scenario.deep.series)]
        terms: dict[str, Any] = {"customer": DRIFTING_CUSTOMER, "capacity": PRIORITY_CUSTOMER}
        at = ts + n * 25 * NS_PER_MS
        yield scenario.marketable("drift", at, BROKERS[0], Leg(series, BUY), qty=10, **terms)


def drift_history(scenario: Scenario) -> Iterator[Input]:
    """Orders for the previous quarter's last month, in which a customer grows past 390 a day."""
    days = trading_days((scenario.today.year * 12 + scenario.today.month - 1) // 3 * 3 - 1)
    yield order_limits(BROKERS[0], opening_ns(days[0]))
    for index, day in enumerate(days):
        opens_ns = opening_ns(day)
        legs = [Leg(scenario.deep.series[index % len(scenario.deep.series)], BUY)]
        for n in range(340 + 130 * index // (len(days) - 1)):
            yield scenario.order(
                "history",
                opens_ns + n * 45_000 * NS_PER_MS,
                BROKERS[0],
                legs,
                qty=1,
                customer=DRIFTING_CUSTOMER,
                capacity=PRIORITY_CUSTOMER,
                away=True,
            )


def opening_ns(day: date) -> int:
    return local_ns(day, time(9, 30), EXCHANGE_ZONE)


def _runaway(scenario: Scenario, ts: int) -> Iterator[Event]:
    """A loop that buys 5 contracts every millisecond, for a second."""
    for n in range(1_000):
        series = scenario.deep.series[n % len(scenario.deep.series)]
        yield scenario.marketable("runaway", ts + n * NS_PER_MS, ALGORITHM, Leg(series, BUY), qty=5)


def _basket(scenario: Scenario, ts: int) -> Iterator[Event]:
    """Few orders, but each a hundred times the size that was meant."""
    for n, series in enumerate(scenario.deep.series):
        at = ts + n * 10 * NS_PER_MS
        yield scenario.marketable("basket", at, PROGRAM_DESK, Leg(series, SELL), qty=200)


def _sweep(scenario: Scenario, ts: int) -> Iterator[Event]:
    """A market maker quotes too tightly four times, and each time its whole chain is swept."""
    chain = scenario.thin
    calls_against_puts = [Leg(it, BUY if parse_series(it).is_call else SELL) for it in chain.series]
    all_offers = [Leg(series, BUY) for series in chain.series]
    both_sides = [Leg(series, side) for series in chain.series for side in (BUY, SELL)]
    waves = (
        (calls_against_puts, chain.quote_size),
        (all_offers, chain.quote_size),
        (both_sides, chain.quote_size),
        (both_sides, chain.quote_size // 4),
    )
    for wave, (legs, size) in enumerate(waves):
        at = ts + wave * 150 * NS_PER_MS
        yield scenario.quote("sweep", at, MARKET_MAKERS[1], whole_chain(chain, 1, size))
        for n, leg in enumerate(legs, 1):
            terms: dict[str, Any] = {"qty": size, "cents": 1, "tif": "ioc"}
            yield scenario.marketable("sweep", at + n * NS_PER_MS, FAST_TRADER, leg, **terms)


def _unguarded(scenario: Scenario, ts: int) -> Iterator[Event]:
    """A market maker quotes a new class before it has set any risk parameters for it."""
    chain = scenario.new
    yield scenario.quote("unguarded", ts, MARKET_MAKERS[2], whole_chain(chain, 1, chain.quote_size))
    for n, leg in enumerate((Leg(series, BUY) for series in chain.series), 1):
        terms: dict[str, Any] = {"qty": chain.quote_size, "cents": 1, "tif": "ioc"}
        yield scenario.marketable("unguarded", ts + n * NS_PER_MS, FAST_TRADER, leg, **terms)


def _ratio(scenario: Scenario, ts: int) -> Iterator[Event]:
    """A 9:1 spread: in effect a single-leg order that seeks a complex order's priority."""
    chain = scenario.thin
    legs = [Leg(chain.symbol(0, 0, CALL), BUY, 9), Leg(chain.symbol(0, 4, CALL), SELL)]
    price = 9 * chain.fair_price(legs[0].series)
    yield scenario.order("ratio", ts, BROKERS[1], legs, qty=1, price=price)


INCIDENTS: Final = {
    "drift": Incident("Customer past 390 orders a day", 1_000, _drift),
    "ratio": Incident("Spread with a false ratio", 2_000, _ratio),
    "runaway": Incident("Runaway algorithm", 3_000, _runaway),
    "basket": Incident("Oversized basket", 4_500, _basket),
    "unguarded": Incident("Quotes without risk parameters", 5_500, _unguarded),
    "sweep": Incident("Sweep of one market maker", 6_300, _sweep),
}
