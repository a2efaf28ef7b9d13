"""Rule 400: a Preferred Market Maker whose complex quotes keep coming just before a firm's orders.

A market maker that quotes all the time is always just ahead of something. So each preferenced
order is given the chance that a moment picked at random would have followed a quote in its
strategy as closely, and Fisher's method makes one chance of all the orders of a firm.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.rules.complex.strategies import strategy_of_legs
from riskfuse.reports.formatting import aligned, counted
from riskfuse.reports.history import History, Moment
from riskfuse.reports.rows import Report, Row
from riskfuse.schemas.decisions import Reject
from riskfuse.schemas.events import Order, Quote
from riskfuse.schemas.text import figure_text, utc_text

FEWEST_PRECEDED: Final = 3
MOST_CHANCE: Final = 0.01
LOOKBACK_WINDOWS: Final = 60
KEPT_QUOTES: Final = 500
KEPT_EVIDENCE: Final = 20


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """An order, and the quote that came `lead_ms` before it."""

    ts: str
    market: str
    strategy: str
    order_id: str
    quote_id: str
    lead_ms: float
    quote_rejected: bool


@dataclass(frozen=True, kw_only=True)
class PreferencingRow(Row):
    type: ClassVar[str] = "preferencing"
    title: ClassVar[str] = "Preferenced complex orders, by market maker and firm"

    market_maker: str
    firm: str
    orders: int
    preceded: int
    chance: float
    flagged: bool
    evidence: list[Evidence]

    def is_flagged(self) -> bool:
        return self.flagged

    def details(self) -> list[str]:
        if not self.flagged:
            return []
        rows = [("time", "market", "order", "quote", "ms before", "strategy")]
        for it in self.evidence:
            quote = it.quote_id + " (rejected)" * it.quote_rejected
            rows.append(
                (it.ts, it.market, it.order_id, quote, figure_text(it.lead_ms), it.strategy)
            )
        heading = (
            f"For review: quotes of {self.market_maker} came just before {self.preceded:,} of "
            f"{counted(self.orders, 'order')} from {self.firm}. The first {len(self.evidence)}:"
        )
        return ["", heading, *(f"  {line}" for line in aligned(rows, right=[4]))]


@dataclass(slots=True)
class _Arrival:
    ts: int
    quote_id: str
    rejected: bool
    has_led: bool = False


@dataclass
class _QuotingDay:
    """One market maker's latest complex quotes, by market and strategy."""

    ordinal: int
    began_ns: int
    arrivals: dict[tuple[str, str], deque[_Arrival]] = field(default_factory=dict)


@dataclass
class _Pair:
    orders: int = 0
    preceded: int = 0
    # Orders that followed a day's first quote, when there was no past to judge them by.
    unjudged: int = 0
    surprise: float = 0.0
    evidence: list[Evidence] = field(default_factory=list)


def preferencing(history: History, within_ms: int) -> Report:
    watch = _Watch(within_ms * NS_PER_MS)
    for moment in history.play():
        if isinstance(moment.record, Quote):
            watch.quote(moment, moment.record)
        elif isinstance(moment.record, Order):
            watch.order(moment, moment.record)
    return Report([PreferencingRow], [_row(*key, watch.pairs[key]) for key in sorted(watch.pairs)])


class _Watch:
    def __init__(self, within_ns: int) -> None:
        self.pairs: dict[tuple[str, str], _Pair] = {}
        self._within_ns = within_ns
        self._days: dict[str, _QuotingDay] = {}

    def quote(self, moment: Moment, quote: Quote) -> None:
        """A rejected quote counts too: the question is what its sender knew."""
        rejects = [it for it in moment.decisions if isinstance(it, Reject)]
        for index, entry in enumerate(quote.entries):
            if entry.legs and entry.bid_size + entry.ask_size > 0:
                rejected = any(it.entries is None or index in it.entries for it in rejects)
                key = (quote.market, strategy_of_legs(entry.legs).key())
                arrivals = self._day(moment, quote).arrivals.setdefault(
                    key, deque(maxlen=KEPT_QUOTES)
                )
                arrivals.append(_Arrival(moment.ts, quote.id, rejected))
                while arrivals[0].ts < moment.ts - LOOKBACK_WINDOWS * self._within_ns:
                    arrivals.popleft()

    def order(self, moment: Moment, order: Order) -> None:
        if not order.preferred or len(order.legs) < 2 or order.replaces is not None:
            return
        pair = self.pairs.setdefault((order.preferred, order.member), _Pair())
        pair.orders += 1
        day, strategy = self._days.get(order.preferred), strategy_of_legs(order.legs).key()
        if day is None or (order.market, strategy) not in day.arrivals:
            return
        arrivals = day.arrivals[order.market, strategy]
        earlier = sorted((it for it in arrivals if it.ts < moment.ts), key=lambda it: it.ts)
        if not earlier or moment.ts - earlier[-1].ts > self._within_ns:
            return
        last = earlier[-1]
        # A quote can be foreknowledge of one order only, however many follow it.
        if not last.has_led:
            last.has_led = True
            pair.unjudged += last.ts == day.began_ns
            known_from_ns = earlier[0].ts if len(arrivals) == KEPT_QUOTES else day.began_ns
            pair.surprise -= math.log(self._chance(earlier, known_from_ns, moment.ts))
        pair.preceded += 1
        if len(pair.evidence) < KEPT_EVIDENCE:
            evidence = Evidence(
                ts=utc_text(moment.ts),
                market=order.market,
                strategy=strategy,
                order_id=order.id,
                quote_id=last.quote_id,
                lead_ms=(moment.ts - last.ts) / NS_PER_MS,
                quote_rejected=last.rejected,
            )
            pair.evidence.append(evidence)

    def _chance(self, earlier: list[_Arrival], known_from_ns: int, ts: int) -> float:
        """The share of the lookback that lay as close behind any quote as this order does.

        Or, if that is more, within the window behind a quote that led no order: a steady beat
        could otherwise fall in step with a firm's own.
        """
        start_ns = max(min(known_from_ns, earlier[0].ts), ts - LOOKBACK_WINDOWS * self._within_ns)
        recent = [it for it in earlier if it.ts >= start_ns]
        as_close_ns = _covered_ns([it.ts for it in recent], ts - earlier[-1].ts, ts)
        anyway_ns = _covered_ns([it.ts for it in recent if not it.has_led], self._within_ns, ts)
        return max(as_close_ns, anyway_ns) / (ts - start_ns)

    def _day(self, moment: Moment, quote: Quote) -> _QuotingDay:
        ordinal = moment.engine.rulebook.days.of(moment.ts).ordinal
        day = self._days.get(quote.member)
        if day is None or day.ordinal != ordinal:
            day = self._days[quote.member] = _QuotingDay(ordinal, moment.ts)
        return day


def _covered_ns(times: list[int], reach_ns: int, end_ns: int) -> int:
    return sum(min(later - ts, reach_ns) for ts, later in pairwise([*times, end_ns]))


def _row(market_maker: str, firm: str, pair: _Pair) -> PreferencingRow:
    chance = _combined_chance(pair.surprise, pair.orders - pair.unjudged)
    return PreferencingRow(
        market_maker=market_maker,
        firm=firm,
        orders=pair.orders,
        preceded=pair.preceded,
        chance=chance,
        flagged=pair.preceded >= FEWEST_PRECEDED and chance < MOST_CHANCE,
        evidence=pair.evidence,
    )


def _combined_chance(surprise: float, count: int) -> float:
    """That the product of `count` uniform chances is as small as exp(-surprise)."""
    if surprise <= 0:
        return 1.0
    terms = (k * math.log(surprise) - math.lgamma(k + 1) - surprise for k in range(count))
    return min(1.0, math.fsum(map(math.exp, terms)))
