"""Holds every market's books, and carries out commands on them.

This is the `MatchingEngine` that the venue's `CommandFollower` drives. Before a command takes
effect, it measures the leakage: what traded because the command had not yet arrived.
"""

from collections.abc import Callable, Iterator
from typing import Final

from riskfuse.schemas.decisions import CancelAll, MarketsCommand, PullQuotes, Reject
from riskfuse.schemas.events import Execution, Order, Quote
from riskfuse.venue.book.interest import Interest
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.venue_clock import Clock
from riskfuse.venue.book.venue_settings import VenueSettings
from riskfuse.venue.matching import incoming
from riskfuse.venue.matching.admission import require_room
from riskfuse.venue.matching.matcher import Matcher
from riskfuse.venue.matching.resting import trade_resting
from riskfuse.venue.matching.transaction import Transaction
from riskfuse.venue.notices import Leak, Output, Refusal, Refused
from riskfuse.venue.protection.answers import Answers
from riskfuse.venue.protection.command_follower import CommandFollower, covers_quote, entry_filter
from riskfuse.venue.protection.leakage import LeakageMeter, Trade

PREDECESSORS_KEPT: Final = 8


class Markets:
    """All the markets. It calls `after_transaction` for each transaction before the next."""

    def __init__(
        self, settings: VenueSettings, after_transaction: Callable[[list[Execution]], None]
    ) -> None:
        self.settings = settings
        self.clock = Clock()
        self.answers = Answers()
        self.leakage = LeakageMeter()
        self.sequence = 0  # counts interests and transactions alike
        self.output: list[Output] = []
        self._matchers: dict[str, Matcher] = {}
        self._touched: set[str] = set()
        self._after_transaction = after_transaction

    def matcher(self, market: str) -> Matcher:
        if market not in self._matchers:
            books = Market(market, self.clock)
            self._matchers[market] = Matcher(books, self.settings, self._report)
        self._touched.add(market)
        return self._matchers[market]

    def market(self, name: str) -> Market:
        return self.matcher(name).market

    def live_interests(self) -> list[Interest]:
        """Every live order and quote side, oldest first."""
        live = [each for it in self._matchers.values() for each in it.market.live_interests()]
        return sorted(live, key=lambda interest: interest.sequence)

    def add(self, interest: Interest, replacing: Interest | None = None) -> None:
        """Adds an interest with the next time priority. If it raises `Refused`, nothing changes."""
        market = self.market(interest.market)
        require_room(market, interest)
        if replacing is not None:
            market.remove(replacing)
            interest.replaced = [*replacing.replaced, replacing][-PREDECESSORS_KEPT:]
            replacing.replaced, replacing.wakes_ns = [], None
        self.sequence += 1
        interest.sequence, interest.entered_ns = self.sequence, self.clock.now
        market.add(interest)

    def remove(self, interest: Interest) -> None:
        self.market(interest.market).remove(interest)

    def match_resting(self) -> None:
        """Trades any resting interest that the latest changes have made marketable."""
        while self._touched:
            name = min(self._touched)
            trade_resting(self._matchers[name])
            self._touched.remove(name)
            if not self._matchers[name].market.books:
                del self._matchers[name]

    def refuse(self, event: Order | Quote, refused: Refused) -> None:
        self.output.append(
            Refusal(
                ts=self.clock.now,
                member=event.member,
                market=event.market,
                id=event.id,
                reason=refused.reason,
                message=str(refused),
                command=refused.command,
            )
        )

    def reject(self, command: Reject) -> None:
        self.answers.keep(command)
        day = self.settings.rulebook.days.of(min(max(command.ts, 0), self.clock.now))
        self._report_leak(command, self.leakage.of_reject(command, day.start_ns))
        market = self.market(command.market)
        if command.order_id is None:
            is_rejected = entry_filter(command)
            for quote in market.quotes_of(command.member):
                is_named = quote.id == command.quote_id
                if is_named and is_rejected(quote.entry, quote.instrument.option_class):
                    market.remove(quote)
        elif waiting := self.answers.release(command.member, command.market, command.order_id):
            self.refuse(waiting, Refused(command.reason, command.message, command.id))
        elif order := market.order(command.member, command.order_id):
            market.remove(order)
            self._restore_predecessor(order)
        else:
            market.drop_predecessor(command.member, command.order_id)

    def cancel_all(self, command: CancelAll) -> None:
        reached = [
            interest
            for market in self._markets_of(command)
            for interest in market.orders_of(command.member)
            if interest.order is not None and CommandFollower.reaches(command, interest.order)
        ]
        cause = next((each.sequence for each in reached if each.id == command.cause), None)
        self._report_leak(command, self.leakage.of_cancel_all(command, cause))
        for interest in reached:
            self.remove(interest)
        for order in self.answers.waiting():
            # A later order may be from after a re-enable, and will get an answer of its own.
            if order.ts <= command.ts and CommandFollower.reaches(command, order):
                self.answers.release(order.member, order.market, order.id)

    def pull_quotes(self, command: PullQuotes) -> None:
        self._report_leak(command, self.leakage.of_pull(command))
        for market in self._markets_of(command):
            for quote in market.quotes_of(command.member):
                if covers_quote(command, quote.instrument.option_class, quote.instrument.book):
                    market.remove(quote)

    def _restore_predecessor(self, rejected: Interest) -> None:
        """Puts back the order that a rejected one replaced, less what the rejected one traded."""
        if not rejected.replaced:
            return
        *earlier, original = rejected.replaced
        original.replaced = earlier
        if original.instrument == rejected.instrument:
            original.leaves -= rejected.size - rejected.leaves
        has_expired = original.expires_ns is not None and original.expires_ns <= self.clock.now
        market = self.market(original.market)
        if original.leaves > 0 and not (has_expired or market.order(original.member, original.id)):
            market.add(original)
            incoming.enter(self.matcher(original.market), original)

    def _markets_of(self, command: MarketsCommand) -> Iterator[Market]:
        return (self.market(name) for name in self._matchers if command.covers(name))

    def _report_leak(self, command: Reject | CancelAll | PullQuotes, contracts: int) -> None:
        if contracts:
            self.output.append(
                Leak(
                    ts=self.clock.now,
                    member=command.member,
                    command=command.id,
                    reason=command.reason,
                    contracts=contracts,
                )
            )

    def _report(self, transaction: Transaction) -> None:
        self.sequence += 1
        executions = []
        for execution, pending in transaction.executions(self.sequence, self.clock.now):
            executions.append(execution)
            for interest, units in pending.units.items():
                self.leakage.record(Trade.of(interest, units, execution, self.sequence))
        self.output += executions
        self._after_transaction(executions)
