"""What goes wrong in the simulated market, on request. Each meets another protection."""

from collections.abc import Callable, Iterator
from datetime import date, time
from typing import Any, Final, NamedTuple
from zoneinfo import ZoneInfo

from riskfuse.engine.base.days import local_ns, trading_days
from riskfuse.schemas.events import BUY, PRIORITY_CUSTOMER, SELL, Event, Leg, Order
from riskfuse.schemas.symbols import CALL, parse_series
from riskfuse.simulator.chains import CENT, Chain
from riskfuse.simulator.members import (
    ALGORITHM,
    BROKERS,
    FAST_TRADER,
    MARKET_MAKERS,
    PROGRAM_DESK,
    Stage,
    whole_chain,
)

MS: Final = 1_000_000
EXCHANGE_ZONE: Final = ZoneInfo("America/New_York")
DRIFTING_CUSTOMER: Final = "C-390"


class Incident(NamedTuple):
    """`events` gives what happens, from a time that is `starts_ms` into the session."""

    title: str
    starts_ms: int
    events: Callable[[Stage, int], Iterator[Event]]


def _drift(stage: Stage, ts: int) -> Iterator[Event]:
    """The customer of `drift_history`, now a Professional, still asks for a customer's priority."""
    for n in range(30):
        series = stage.deep.series[n % len(stage.deep.series)]
        terms: dict[str, Any] = {
            "customer": DRIFTING_CUSTOMER,
            "capacity": PRIORITY_CUSTOMER,
            "qty": 10,
        }
        yield _eager(stage, "drift", ts + n * 25 * MS, BROKERS[0], stage.deep, series, **terms)


def drift_history(stage: Stage) -> Iterator[Order]:
    """The last month of the quarter before, in which a customer's orders grew past 390 a day."""
    days = trading_days((stage.today.year * 12 + stage.today.month - 1) // 3 * 3 - 1)
    for place, day in enumerate(days):
        opens_ns = opening_ns(day)
        legs = [Leg(stage.deep.series[place % len(stage.deep.series)], BUY)]
        for n in range(340 + 130 * place // (len(days) - 1)):
            yield stage.order(
                "history",
                opens_ns + n * 45_000 * MS,
                BROKERS[0],
                legs,
                qty=1,
                customer=DRIFTING_CUSTOMER,
                capacity=PRIORITY_CUSTOMER,
                away=True,
            )


def opening_ns(day: date) -> int:
    return local_ns(day, time(9, 30), EXCHANGE_ZONE)


def _runaway(stage: Stage, ts: int) -> Iterator[Event]:
    """A loop that buys 5 contracts every millisecond, for a second."""
    for n in range(1_000):
        series = stage.deep.series[n % len(stage.deep.series)]
        yield _eager(stage, "runaway", ts + n * MS, ALGORITHM, stage.deep, series, qty=5)


def _basket(stage: Stage, ts: int) -> Iterator[Event]:
    """Few orders, but each a hundred times the size that was meant."""
    for n, series in enumerate(stage.deep.series):
        at = ts + n * 10 * MS
        yield _eager(stage, "basket", at, PROGRAM_DESK, stage.deep, series, SELL, qty=200)


def _sweep(stage: Stage, ts: int) -> Iterator[Event]:
    """A market maker quotes too tightly, four times over, and each time loses the whole chain."""
    chain = stage.thin
    calls_against_puts = [(it, BUY if parse_series(it).is_call else SELL) for it in chain.series]
    all_offers = [(series, BUY) for series in chain.series]
    both_sides = [(series, side) for series in chain.series for side in (BUY, SELL)]
    waves = (
        (calls_against_puts, chain.quote_size),
        (all_offers, chain.quote_size),
        (both_sides, chain.quote_size),
        (both_sides, chain.quote_size // 4),
    )
    for wave, (takes, size) in enumerate(waves):
        at = ts + wave * 150 * MS
        yield stage.quote("sweep", at, MARKET_MAKERS[1], whole_chain(chain, 1, size))
        for n, (series, side) in enumerate(takes, 1):
            terms: dict[str, Any] = {"qty": size, "cents": 1, "tif": "ioc"}
            yield _eager(stage, "sweep", at + n * MS, FAST_TRADER, chain, series, side, **terms)


def _unguarded(stage: Stage, ts: int) -> Iterator[Event]:
    """A market maker quotes a new class before it has set any risk parameters for it."""
    chain = stage.new
    yield stage.quote("unguarded", ts, MARKET_MAKERS[2], whole_chain(chain, 1, chain.quote_size))
    for n, series in enumerate(chain.series, 1):
        terms: dict[str, Any] = {"qty": chain.quote_size, "cents": 1, "tif": "ioc"}
        yield _eager(stage, "unguarded", ts + n * MS, FAST_TRADER, chain, series, BUY, **terms)


def _ratio(stage: Stage, ts: int) -> Iterator[Event]:
    """An order for one leg that is dressed as a spread, to gain a complex order's priority."""
    legs = [Leg(stage.thin.symbol(0, 0, CALL), BUY, 9), Leg(stage.thin.symbol(0, 4, CALL), SELL)]
    price = 9 * stage.thin.fair(legs[0].series)
    yield stage.order("ratio", ts, BROKERS[1], legs, qty=1, price=price)


def _eager(
    stage: Stage,
    part: str,
    ts: int,
    member: str,
    chain: Chain,
    series: str,
    side: str = BUY,
    **terms: Any,
) -> Order:
    """An order that pays `cents` over the fair price: by default, enough for any market maker."""
    price = chain.fair(series) + terms.pop("cents", 8) * (CENT if side == BUY else -CENT)
    return stage.order(part, ts, member, [Leg(series, side)], price=price, **terms)


INCIDENTS: Final = {
    "drift": Incident("Customer past 390 orders a day", 1_000, _drift),
    "ratio": Incident("Spread with a false ratio", 2_000, _ratio),
    "runaway": Incident("Runaway algorithm", 3_000, _runaway),
    "basket": Incident("Oversized basket", 4_500, _basket),
    "unguarded": Incident("Quotes without risk parameters", 5_500, _unguarded),
    "sweep": Incident("Sweep of one market maker", 6_300, _sweep),
}
