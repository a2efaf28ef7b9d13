"""Measures what a command came too late to stop.

The venue keeps each member's latest trades. When a command arrives, it looks among them for
those that would not have happened had the command come with its cause. None counts twice.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

from riskfuse.schemas.decisions import CancelAll, PullQuotes, Reject
from riskfuse.schemas.events import Execution
from riskfuse.venue.book.interest import Interest
from riskfuse.venue.protection.command_follower import covers_group, entry_test, pulls

ORDERS_KEPT: Final = 10_000
TRADES_KEPT_PER_ORDER: Final = 1_000


class Trade(NamedTuple):
    """Part of an execution. `number` and `sequence` place it and its source in one order."""

    member: str
    market: str
    source: str  # the id of the order or the quote
    quote_book: str | None
    entry: int
    group: str | None
    option_class: str
    sequence: int
    entered_ns: int
    execution: str
    number: int
    ts: int
    contracts: int

    @classmethod
    def of(cls, interest: Interest, units: int, execution: Execution, number: int) -> "Trade":
        return cls(
            member=interest.member,
            market=interest.market,
            source=interest.id,
            quote_book=execution.quote_book,
            entry=interest.entry,
            group=execution.group,
            option_class=interest.instrument.option_class,
            sequence=interest.sequence,
            entered_ns=interest.entered_ns,
            execution=execution.id,
            number=number,
            ts=execution.ts,
            contracts=units * sum(interest.instrument.contracts()),
        )


_Source = tuple[str, bool, str]  # the market, whether it is a quote, its id


class Leakage:
    """`totals` is the contracts leaked, by member and reason."""

    def __init__(self) -> None:
        self.totals: Counter[tuple[str, str]] = Counter()
        self._trades: dict[str, OrderedDict[_Source, deque[Trade]]] = {}

    def record(self, trade: Trade) -> None:
        sources = self._trades.setdefault(trade.member, OrderedDict())
        source = (trade.market, trade.quote_book is not None, trade.source)
        sources.setdefault(source, deque(maxlen=TRADES_KEPT_PER_ORDER)).append(trade)
        if len(sources) > ORDERS_KEPT:
            sources.popitem(last=False)

    def trades(self) -> list[Trade]:
        return [trade for member in self._trades for trade in self._trades_of(member)]

    def of_reject(self, reject: Reject, day_starts_ns: int) -> int:
        """All that the rejected order, or the rejected entries, traded on the day of their id."""
        source = (reject.market, reject.order_id is None, reject.order_id or reject.quote_id or "")
        trades = self._sources(reject.member).get(source, deque())
        is_rejected = entry_test(reject)

        def leaked(trade: Trade) -> bool:
            is_named = trade.quote_book is None or is_rejected(trade.entry, trade.option_class)
            return is_named and trade.ts >= day_starts_ns

        return self._count(reject, [trades], leaked)

    def of_cancel_all(self, command: CancelAll, cause_sequence: int | None) -> int:
        """What the orders that it reaches traded after its cause, which may be a resting order."""
        cause = self._cause(command) or cause_sequence

        def leaked(trade: Trade) -> bool:
            if trade.quote_book is not None or not command.covers(trade.market):
                return False
            is_later = trade.number > cause if cause else trade.ts > command.ts > 0
            return is_later and covers_group(command, trade.group)

        return self._count(command, self._sources(command.member).values(), leaked)

    def of_pull(self, command: PullQuotes) -> int:
        """What the quotes that stood at its cause traded afterwards."""
        cause = self._cause(command)

        def leaked(trade: Trade) -> bool:
            if trade.quote_book is None or not command.covers(trade.market):
                return False
            if not pulls(command, trade.option_class, trade.quote_book):
                return False
            if cause:
                return trade.sequence < cause < trade.number
            return trade.entered_ns <= command.ts < trade.ts

        return self._count(command, self._sources(command.member).values(), leaked)

    def _cause(self, command: CancelAll | PullQuotes) -> int | None:
        """The transaction of its cause: an execution, or an order's last trade on entry."""
        numbers = (
            trade.number
            for trade in self._trades_of(command.member)
            if trade.execution == command.cause
            or (trade.source == command.cause and trade.ts == trade.entered_ns >= command.ts)
        )
        return max(numbers, default=None)

    def _sources(self, member: str) -> dict[_Source, deque[Trade]]:
        return self._trades.get(member, {})

    def _trades_of(self, member: str) -> Iterable[Trade]:
        for trades in self._sources(member).values():
            yield from trades

    def _count(
        self,
        command: Reject | CancelAll | PullQuotes,
        groups: Iterable[deque[Trade]],
        leaked: Callable[[Trade], bool],
    ) -> int:
        contracts = 0
        for trades in groups:
            for place, trade in list(enumerate(trades)):
                if trade.contracts and leaked(trade):
                    contracts += trade.contracts
                    trades[place] = trade._replace(contracts=0)
        if contracts:
            self.totals[command.member, command.reason] += contracts
        return contracts
