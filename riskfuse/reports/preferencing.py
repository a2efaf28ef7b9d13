"""Finds Preferred Market Makers that may have been told of a firm's orders in advance (Rule 400).

The sign is a complex quote that arrives just before an order in the same strategy. But a market
maker that quotes all the time precedes every order. So each order gets a p-value: the chance that a
random instant would follow a quote as closely. Fisher's method combines those of a firm's orders.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.rules.complex.strategies import strategy_of_legs
from riskfuse.reports.formatting import aligned, counted
from riskfuse.reports.history import AppliedRecord, History
from riskfuse.reports.rows import Report, Row
from riskfuse.schemas.decisions import Reject
from riskfuse.schemas.events import Order, Quote
from riskfuse.schemas.text import figure_text, utc_text

MIN_PRECEDED: Final = 3
MAX_CHANCE: Final = 0.01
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
            lead = figure_text(it.lead_ms)
            rows.append((it.ts, it.market, it.order_id, quote, lead, it.strategy))
        heading = (
            f"For review: quotes of {self.market_maker} came just before {self.preceded:,} of "
            f"{counted(self.orders, 'order')} from {self.firm}. The first {len(self.evidence)}:"
        )
        return ["", heading, *(f"  {line}" for line in aligned(rows, right=[4]))]


@dataclass(slots=True)
class _QuoteArrival:
    ts: int
    quote_id: str
    rejected: bool
    preceded_an_order: bool = False


@dataclass
class _QuotingDay:
    """One market maker's latest complex quotes, by market and strategy."""

    ordinal: int
    first_quote_ns: int
    arrivals: dict[tuple[str, str], deque[_QuoteArrival]] = field(default_factory=dict)


@dataclass
class _PairTotals:
    """The totals for one market maker and one firm that names it as preferred."""

    orders: int = 0
    preceded: int = 0
    # Orders that followed a day's first quote, so that no earlier quoting gives a baseline.
    without_baseline: int = 0
    minus_log_chance: float = 0.0
    evidence: list[Evidence] = field(default_factory=list)


def preferencing(history: History, within_ms: int) -> Report:
    analysis = _TimingAnalysis(within_ms * NS_PER_MS)
    for applied in history.play():
        if isinstance(applied.record, Quote):
            analysis.add_quote(applied, applied.record)
        elif isinstance(applied.record, Order):
            analysis.add_order(applied, applied.record)
    rows: list[Row] = [_row(*key, analysis.pairs[key]) for key in sorted(analysis.pairs)]
    report = Report([PreferencingRow], rows)
    report.leave_out("other_coordination", "only the timing of complex quotes is looked at")
    report.leave_out("entitlement", "whether a market maker had earned the share that it got")
    report.leave_out("opening_rotation", "no record says which quotes and orders were part of it")
    for name, count in sorted(analysis.left_out.items()):
        report.leave_out(name, f"{counted(count, 'preferenced order')} left out")
    return report


class _TimingAnalysis:
    def __init__(self, within_ns: int) -> None:
        self.pairs: dict[tuple[str, str], _PairTotals] = {}
        self.left_out: Counter[str] = Counter()
        self._within_ns = within_ns
        self._days: dict[str, _QuotingDay] = {}

    def add_quote(self, applied: AppliedRecord, quote: Quote) -> None:
        """Records a quote, even a rejected one, since the question is what its sender knew."""
        rejects = [it for it in applied.decisions if isinstance(it, Reject)]
        for index, entry in enumerate(quote.entries):
            if entry.legs and entry.bid_size + entry.ask_size > 0:
                rejected = any(it.entries is None or index in it.entries for it in rejects)
                key = (quote.market, strategy_of_legs(entry.legs).key())
                day = self._day(applied, quote)
                arrivals = day.arrivals.setdefault(key, deque(maxlen=KEPT_QUOTES))
                arrivals.append(_QuoteArrival(applied.ts, quote.id, rejected))
                while arrivals[0].ts < applied.ts - LOOKBACK_WINDOWS * self._within_ns:
                    arrivals.popleft()

    def add_order(self, applied: AppliedRecord, order: Order) -> None:
        if not order.preferred:
            return
        if len(order.legs) < 2 or order.replaces is not None:
            self.left_out["single_series" if len(order.legs) < 2 else "replaces"] += 1
            return
        pair = self.pairs.setdefault((order.preferred, order.member), _PairTotals())
        pair.orders += 1
        day, strategy = self._days.get(order.preferred), strategy_of_legs(order.legs).key()
        if day is None or (order.market, strategy) not in day.arrivals:
            return
        arrivals = day.arrivals[order.market, strategy]
        earlier = sorted((it for it in arrivals if it.ts < applied.ts), key=lambda it: it.ts)
        if not earlier or applied.ts - earlier[-1].ts > self._within_ns:
            return
        last = earlier[-1]
        # A quote is evidence about one order only, however many follow it.
        if not last.preceded_an_order:
            last.preceded_an_order = True
            pair.without_baseline += last.ts == day.first_quote_ns
            known_from_ns = earlier[0].ts if len(arrivals) == KEPT_QUOTES else day.first_quote_ns
            pair.minus_log_chance -= math.log(self._chance(earlier, known_from_ns, applied.ts))
        pair.preceded += 1
        if len(pair.evidence) < KEPT_EVIDENCE:
            evidence = Evidence(
                ts=utc_text(applied.ts),
                market=order.market,
                strategy=strategy,
                order_id=order.id,
                quote_id=last.quote_id,
                lead_ms=(applied.ts - last.ts) / NS_PER_MS,
                quote_rejected=last.rejected,
            )
            pair.evidence.append(evidence)

    def _chance(self, earlier: list[_QuoteArrival], known_from_ns: int, ts: int) -> float:
        """The fraction of the recent past that followed some quote as closely as this order does.

        It is never less than the fraction that was within `within_ns` of a quote that preceded no
        order. Otherwise a market maker that quotes on a timer could be flagged just because a firm
        sends orders on a similar timer.
        """
        start_ns = max(min(known_from_ns, earlier[0].ts), ts - LOOKBACK_WINDOWS * self._within_ns)
        recent = [it for it in earlier if it.ts >= start_ns]
        as_close_ns = _covered_ns([it.ts for it in recent], ts - earlier[-1].ts, ts)
        routine_ns = _covered_ns(
            [it.ts for it in recent if not it.preceded_an_order], self._within_ns, ts
        )
        return max(as_close_ns, routine_ns) / (ts - start_ns)

    def _day(self, applied: AppliedRecord, quote: Quote) -> _QuotingDay:
        ordinal = applied.engine.rulebook.days.of(applied.ts).ordinal
        day = self._days.get(quote.member)
        if day is None or day.ordinal != ordinal:
            day = self._days[quote.member] = _QuotingDay(ordinal, applied.ts)
        return day


def _covered_ns(times: list[int], window_ns: int, end_ns: int) -> int:
    """How much of the time up to `end_ns` is at most `window_ns` after one of the `times`."""
    return sum(min(later - ts, window_ns) for ts, later in pairwise([*times, end_ns]))


def _row(market_maker: str, firm: str, pair: _PairTotals) -> PreferencingRow:
    chance = _combined_chance(pair.minus_log_chance, pair.orders - pair.without_baseline)
    return PreferencingRow(
        market_maker=market_maker,
        firm=firm,
        orders=pair.orders,
        preceded=pair.preceded,
        chance=chance,
        flagged=pair.preceded >= MIN_PRECEDED and chance < MAX_CHANCE,
        evidence=pair.evidence,
    )


def _combined_chance(minus_log_chance: float, count: int) -> float:
    """Fisher's method: the chance that `count` uniform p-values have so small a product."""
    if minus_log_chance <= 0:
        return 1.0
    log_base = math.log(minus_log_chance)
    terms = (k * log_base - math.lgamma(k + 1) - minus_log_chance for k in range(count))
    return min(1.0, math.fsum(map(math.exp, terms)))
