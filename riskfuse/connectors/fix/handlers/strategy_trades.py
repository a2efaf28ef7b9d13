"""Joins the leg and strategy reports of one trade into one execution.

Venues send legs, the strategy, or both, in any order, and link them in several ways or not at
all. So there are two steps. Reports that are close together are grouped, which settles what is
one transaction. Then a ledger per order takes out whatever the other kind of report has already
counted, which keeps the totals right even when a trade's reports lie far apart.
"""

from collections import Counter
from collections.abc import Callable
from typing import Final

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.handlers.order_messages import given_id
from riskfuse.connectors.fix.handlers.trade_reports import ReportingType, Traded
from riskfuse.connectors.fix.messages.bounded_memory import Recent
from riskfuse.connectors.fix.messages.event_queue import LONGEST_WAIT_NS, EventQueue
from riskfuse.connectors.fix.messages.message import Message
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import COMPLEX, Event, Execution, Fill
from riskfuse.schemas.validation import MAX_LEGS

# A leg may name its strategy's report, or share an id with it. Each pair is one space of ids.
_LINK_TAGS: Final = (
    (tags.EXEC_ID, tags.SECONDARY_EXEC_ID),
    (tags.TRD_MATCH_ID, tags.TRADE_LINK_ID),
)

_OrderKey = tuple[str, str, str | None]  # member, order or quote, and the quote's book


class Piece:
    """One leg or strategy report. `execution` is what it would be on its own."""

    def __init__(
        self, trades: "StrategyTrades", report: Message, traded: Traded, execution: Execution
    ) -> None:
        self._trades = trades
        self.report = report
        self.execution = execution
        self.ts = report.ts
        self.line = report.line
        self.is_strategy = traded.scope is ReportingType.STRATEGY
        self.client_id = "" if execution.quote_book else report.get(tags.CL_ORD_ID)
        self.order = execution.order_id or report.get(tags.QUOTE_ID)
        self.links = {
            (space, value)
            for space, link_tags in enumerate(_LINK_TAGS)
            for tag in link_tags
            if (value := given_id(report, tag))
        }
        self.is_settled = False
        self.may_be_complete = True

    def may_join(self, other: "Piece") -> bool:
        return self.execution.member == other.execution.member and (
            self.order == other.order or not self.client_id or not other.client_id
        )

    def is_complete(self) -> bool:
        if self.may_be_complete and not self.is_settled:
            self.may_be_complete = self._trades.is_complete(self)
        return self.is_settled or self.may_be_complete

    def settle(self) -> list[Event]:
        return [] if self.is_settled else self._trades.settle(self)


class _Ledger:
    """For one order, by series: how far its leg reports are ahead of its strategy reports."""

    def __init__(self) -> None:
        self._surplus: Counter[str] = Counter()
        self._in_strategy: set[str] = set()
        self._in_legs: set[str] = set()

    def news_in_leg(self, fill: Fill) -> int:
        self._in_legs.add(fill.series)
        # A strategy may be known only by its symbol, or spell its legs another way.
        same = [fill.series] if fill.series in self._in_strategy else sorted(self._in_strategy)
        news = fill.qty
        for series in same:
            counted = min(news, max(0, -self._surplus[series]))
            self._surplus[series] += counted
            news -= counted
        self._surplus[fill.series] += news
        return news

    def news_in_strategy(self, fills: list[Fill]) -> list[int]:
        self._in_strategy.update(fill.series for fill in fills)
        if not self._in_legs <= self._in_strategy:
            return [0] * len(fills)
        news = []
        for fill in fills:
            news.append(max(0, fill.qty - max(0, self._surplus[fill.series])))
            self._surplus[fill.series] -= fill.qty
        return news

    def size(self) -> int:
        return len(self._in_legs) + len(self._in_strategy)


class StrategyTrades:
    """`on_counted` hears which execution each report became part of."""

    def __init__(
        self, summary: ReadSummary, outbox: EventQueue, on_counted: Callable[[Message, str], None]
    ) -> None:
        self._summary = summary
        self._outbox = outbox
        self._on_counted = on_counted
        self._waiting: list[Piece] = []
        self._ledgers: Recent[_OrderKey, _Ledger] = Recent()
        self._last_ids: Recent[_OrderKey, str] = Recent()

    def add(self, report: Message, traded: Traded, execution: Execution) -> None:
        piece = Piece(self, report, traded, execution)
        self._waiting.append(piece)
        self._waiting[0].may_be_complete |= piece.may_join(self._waiting[0])
        self._outbox.hold(piece)

    def is_complete(self, first: Piece) -> bool:
        """Whether the strategy's report has come, and leg reports for all that it announces."""
        trade = self._trade_of(first)
        announced = _contracts([piece for piece in trade if piece.is_strategy])
        return len(announced) > 1 and announced == _contracts(
            [piece for piece in trade if not piece.is_strategy]
        )

    def settle(self, first: Piece) -> list[Event]:
        trade = self._trade_of(first)
        for piece in trade:
            piece.is_settled = True
        self._waiting = [piece for piece in self._waiting if not piece.is_settled]
        lead = next((piece for piece in trade if piece.is_strategy), first)
        execution = lead.execution
        if execution.quote_book is not None and lead.is_strategy:
            execution.quote_book = COMPLEX
        exec_id = lead.report.get(tags.EXEC_ID)
        if any(piece.execution.id == exec_id for piece in trade):
            execution.id = exec_id  # The reports share it, and a leg came first.
        key = (execution.member, lead.order, execution.quote_book)
        execution.fills = self._news(key, trade)
        execution.ts = first.ts
        if execution.fills:
            self._last_ids.put(key, execution.id)
            self._summary.use(len(trade))
        else:
            self._summary.repeat(len(trade))
        for piece in trade:
            self._on_counted(piece.report, self._last_ids.get(key) or execution.id)
        return [execution] if execution.fills else []

    def _news(self, key: _OrderKey, trade: list[Piece]) -> list[Fill]:
        ledger = self._ledgers.get(key)
        if ledger is None or ledger.size() > 2 * MAX_LEGS:
            ledger = _Ledger()
            self._ledgers.put(key, ledger)
        news: list[tuple[Fill, int]] = []
        for piece in sorted(trade, key=lambda piece: piece.is_strategy):
            fills = piece.execution.fills
            if piece.is_strategy:
                told = list(zip(fills, ledger.news_in_strategy(fills), strict=True))
                if len(told) == 1 and told[0][1]:
                    piece.report.note("a strategy whose legs are unknown counted in its own units")
                elif any(qty and not fill.price for fill, qty in told):
                    piece.report.note("a fill without a price was given the price 0")
                news += told
            else:
                news += [(fill, ledger.news_in_leg(fill)) for fill in fills]
        return [Fill(fill.series, fill.side, qty, fill.price) for fill, qty in news if qty]

    def _trade_of(self, first: Piece) -> list[Piece]:
        near = [piece for piece in self._waiting if piece is not first and piece.may_join(first)]
        linked = [piece for piece in near if piece.links & first.links]
        if linked:
            links = first.links.union(*(piece.links for piece in linked))
            return [first, *(piece for piece in near if piece.links & links)]
        same_order = [
            piece
            for piece in near
            if piece.order == first.order and abs(piece.ts - first.ts) <= LONGEST_WAIT_NS
        ]
        if len(first.links) > 1:
            # Where links are in use, reports that share one are another trade.
            uses = Counter(link for piece in same_order for link in piece.links)
            same_order = [p for p in same_order if all(uses[link] == 1 for link in p.links)]
        return _fitting(first, sorted(same_order, key=lambda piece: abs(piece.ts - first.ts)))


def _fitting(first: Piece, others: list[Piece]) -> list[Piece]:
    """One strategy report, and as much of each leg as that announces, or else each leg once."""
    strategy = next((piece for piece in (first, *others) if piece.is_strategy), None)
    trade = [strategy] if strategy else []
    announced = _contracts(trade)
    taken: Counter[str] = Counter()
    for piece in (first, *others):
        fill = piece.execution.fills[0]
        if not piece.is_strategy and taken[fill.series] < max(1, announced[fill.series]):
            taken[fill.series] += fill.qty
            trade.append(piece)
    return trade


def _contracts(pieces: list[Piece]) -> Counter[str]:
    contracts: Counter[str] = Counter()
    for piece in pieces:
        for fill in piece.execution.fills:
            contracts[fill.series] += fill.qty
    return contracts
