"""Measures leakage: the contracts that a command came too late to stop.

The venue keeps each member's latest trades. When a command arrives, it counts those that would not
have happened had the command taken effect at its cause. No trade counts twice.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

from riskfuse.schemas.decisions import CancelAll, PullQuotes, Reject
from riskfuse.schemas.events import Execution
from riskfuse.venue.book.interest import Interest
from riskfuse.venue.protection.causes import Times, is_about
from riskfuse.venue.protection.command_follower import covers_group, covers_quote, entry_filter

ORDERS_KEPT: Final = 10_000
TRADES_KEPT_PER_ORDER: Final = 1_000


class Trade(NamedTuple):
    """One interest's part in an execution. Snapshots store the fields in this order.

    `sequence` (the interest's) and `number` (the transaction's) come from one counter, so comparing
    them tells which came first.
    """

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
    times: Times = ()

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
            times=interest.times,
        )


_Source = tuple[str, bool, str]  # the market, whether it is a quote, its id


class LeakageMeter:
    """Keeps recent trades, and the `totals` of contracts leaked by member and reason."""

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

    def of_reject(self, reject: Reject, day_start_ns: int) -> int:
        """The contracts that the rejected order or quote entries have traded that day."""
        source = (reject.market, reject.order_id is None, reject.order_id or reject.quote_id or "")
        trades = self._sources(reject.member).get(source, deque())
        is_rejected = entry_filter(reject)

        def leaked(trade: Trade) -> bool:
            is_named = trade.quote_book is None or is_rejected(trade.entry, trade.option_class)
            return is_named and is_about(reject, trade.times) and trade.ts >= day_start_ns

        return self._count(reject, [trades], leaked)

    def of_cancel_all(self, command: CancelAll, cause_sequence: int | None) -> int:
        """The contracts that the cancelled orders traded after the command's cause.

        `cause_sequence` serves when the cause is an order that rested without trading.
        """
        cause = self._cause(command) or cause_sequence

        def leaked(trade: Trade) -> bool:
            if trade.quote_book is not None or not command.covers(trade.market):
                return False
            is_later = trade.number > cause if cause else trade.ts > command.ts > 0
            return is_later and covers_group(command, trade.group)

        return self._count(command, self._sources(command.member).values(), leaked)

    def of_pull(self, command: PullQuotes) -> int:
        """The contracts traded after the command's cause, by quotes that were entered before it."""
        cause = self._cause(command)

        def leaked(trade: Trade) -> bool:
            if trade.quote_book is None or not command.covers(trade.market):
                return False
            if not covers_quote(command, trade.option_class, trade.quote_book):
                return False
            if cause:
                return trade.sequence < cause < trade.number
            return trade.entered_ns <= command.ts < trade.ts

        return self._count(command, self._sources(command.member).values(), leaked)

    def _cause(self, command: CancelAll | PullQuotes) -> int | None:
        """The cause's transaction number: an execution's, or an order's last on entry."""
        numbers = (
            trade.number
            for trade in self._trades_of(command.member)
            if trade.execution == command.cause
            or (
                trade.source == command.cause
                and is_about(command, trade.times)
                and trade.ts == trade.entered_ns >= command.ts
            )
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
            for index, trade in list(enumerate(trades)):
                if trade.contracts and leaked(trade):
                    contracts += trade.contracts
                    trades[index] = trade._replace(contracts=0)
        if contracts:
            self.totals[command.member, command.reason] += contracts
        return contracts
