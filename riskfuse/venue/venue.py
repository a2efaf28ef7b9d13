"""The venue as a pure state machine: orders, quotes, settings and commands in, executions out.

It has no I/O, clock or randomness. Time comes with the events, and before each one the venue
does whatever has fallen due: exposures end, timed orders expire, and the day closes.
"""

from collections import defaultdict
from collections.abc import Sequence

from riskfuse.engine.base.event_memory import EventMemory
from riskfuse.engine.base.id_memory import key_of
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Accept, Command, Reject
from riskfuse.schemas.events import DEFAULT_MARKET, Cancel, Event, Execution, Leg, Order, Quote
from riskfuse.schemas.validation import validate_contents, validate_time
from riskfuse.venue.book.book_view import ShownInterest, show
from riskfuse.venue.book.interest import Interest
from riskfuse.venue.book.venue_settings import VenueSettings
from riskfuse.venue.markets import Markets
from riskfuse.venue.matching import admission, incoming
from riskfuse.venue.notices import Output, Refused
from riskfuse.venue.protection.command_follower import CommandFollower, entry_filter


class Venue:
    """A matching engine that obeys commands. If `gated`, each order waits for an `accept`."""

    def __init__(self, *, gated: bool = False) -> None:
        self.gated = gated
        self.settings = VenueSettings()
        self.markets = Markets(self.settings, self._after_transaction)
        self.follower = CommandFollower(self.markets)
        self.repeats: defaultdict[str, EventMemory] = defaultdict(EventMemory)

    @property
    def now(self) -> int:
        return self.markets.clock.now

    @property
    def leakage(self) -> dict[tuple[str, str], int]:
        """Contracts that traded while a command was on its way, by member and reason."""
        return dict(self.markets.leakage.totals)

    def apply(self, record: Input | Command, appended_ns: int = 0) -> list[Output]:
        """Processes a record, and returns the output. An invalid event raises `InvalidRecord`.

        That changes nothing. `appended_ns` is Kafka's append time, used to correct a wrong clock.
        """
        if isinstance(record, Event):
            ts = self.settings.rulebook.event_time(record.ts, appended_ns)
            validate_time(ts)
            validate_contents(record)
            self._run_until(ts)
        self._take(record, appended_ns)
        return self._finish()

    def advance(self, ts: int) -> list[Output]:
        """Lets time pass without an event."""
        self._run_until(ts)
        return self._finish()

    def book(self, legs: Sequence[Leg], market: str = DEFAULT_MARKET) -> list[ShownInterest]:
        """The book of a series or strategy: bids, offers, and then interest orders (unpriced)."""
        return show(self.markets.market(market), self.settings.canonical_legs(list(legs)))

    def _take(self, record: Input | Command, appended_ns: int) -> None:
        if isinstance(record, Command):
            if self.follower.apply(record) and isinstance(record, Accept):
                self._accept(record)
        elif isinstance(record, Control):
            self._control(record)
        elif isinstance(record, Cancel):
            self._cancel(record.member, record.market, record.order_id)
        elif isinstance(record, Quote | Order) and not (isinstance(record, Order) and record.away):
            self._take_unless_repeated(record, appended_ns)

    def _after_transaction(self, executions: list[Execution]) -> None:
        """A hook for `EmbeddedVenue`, which runs its engine here."""

    def _finish(self) -> list[Output]:
        self.markets.match_resting()
        output, self.markets.output = self.markets.output, []
        return output

    def _run_until(self, ts: int) -> None:
        clock = self.markets.clock
        while ts > clock.now:
            closes_ns = self.settings.rulebook.days.of(clock.now).end_ns if clock.now else None
            due = (closes_ns, clock.expiries.next_ns(), clock.wakes.next_ns())
            clock.now = min(ns for ns in (ts, *due) if ns is not None)
            if clock.now == closes_ns:
                self._close_day()
                # With nothing due, the days up to `ts` have nothing left to close.
                if due[1:] == (None, None):
                    clock.now = ts
            while clock.expiries.is_due(clock.now):
                self.markets.remove(clock.expiries.first())
            while clock.wakes.is_due(clock.now):
                interest = clock.wakes.first()
                incoming.wake(self.markets.matcher(interest.market), interest)
            self.markets.match_resting()

    def _close_day(self) -> None:
        for interest in self.markets.live_interests():
            if interest.order is None or interest.order.tif not in ("gtc", "timed"):
                self.markets.remove(interest)
        for order in self.markets.answers.waiting():
            self.markets.answers.release(order.member, order.market, order.id)
            error = Refused("unanswered", "the day ended before its accept came")
            self.markets.refuse(order, error)

    def _control(self, control: Control) -> None:
        if self.settings.apply(control):
            # A new tick, preset or legging limit may let resting orders trade.
            for interest in self.markets.live_interests():
                self.markets.market(interest.market).mark_changed(interest.instrument)

    def _take_unless_repeated(self, event: Order | Quote, appended_ns: int) -> None:
        rulebook = self.settings.rulebook
        day = rulebook.days.of(rulebook.event_time(event.ts, appended_ns))
        key = key_of(event.type, day, event.market, event.id)
        if not self.repeats[event.member].is_new(key, rulebook.repeat_memory):
            return
        answers = self.markets.answers.for_event(event, day.start_ns)
        if isinstance(event, Order):
            self._order(event, answers)
        else:
            self._quote(event, [answer for answer in answers if isinstance(answer, Reject)])

    def _order(self, order: Order, answers: list[Accept | Reject]) -> None:
        reject = next((answer for answer in answers if isinstance(answer, Reject)), None)
        if reject is not None:
            self.markets.refuse(order, Refused(reject.reason, reject.message, reject.id))
        elif answers or not self.gated:
            self._admit(order)
        elif oldest := self.markets.answers.hold(order):
            self.markets.refuse(oldest, Refused("unanswered", "too many orders await their accept"))

    def _accept(self, accept: Accept) -> None:
        if order := self.markets.answers.release(accept.member, accept.market, accept.order_id):
            self._admit(order)
        elif self.gated:
            self.markets.answers.keep(accept)

    def _admit(self, order: Order) -> None:
        market = self.markets.market(order.market)
        try:
            self._require_unblocked(order)
            interest = admission.interest_of(order, self.settings, self.now)
            original = market.order(order.member, order.replaces) if order.replaces else None
            if order.replaces and original is None:
                raise Refused("unknown_order", f"there is no order {order.replaces} to replace")
            if market.order(order.member, order.id) not in (None, original):
                raise Refused("duplicate_id", "an order with this id is still on the book")
            if (order.takes or order.crosses) and not incoming.named_order(market, interest):
                raise Refused(
                    "unknown_order",
                    f"{order.contra_member or order.member} has no order "
                    f"{order.takes or order.crosses} that is its opposite and within its price",
                )
            self.markets.add(interest, replacing=original)
        except Refused as refused:
            self.markets.refuse(order, refused)
        else:
            incoming.enter(self.markets.matcher(order.market), interest)

    def _cancel(self, member: str, market_name: str, order_id: str) -> None:
        # If the order still awaits its accept, drop it, and cancel any order that it replaces.
        while waiting := self.markets.answers.release(member, market_name, order_id):
            order_id = waiting.replaces or order_id
        market = self.markets.market(market_name)
        market.drop_predecessor(member, order_id)
        if interest := market.order(member, order_id):
            market.remove(interest)

    def _quote(self, quote: Quote, rejects: list[Reject]) -> None:
        """Enters a mass quote. It removes the old quotes first, and enters strategies last."""
        refusals: dict[str, Refused] = {}
        sides: list[Interest] = []
        filters = [(reject, entry_filter(reject)) for reject in rejects]
        for index, each in enumerate(quote.entries):
            try:
                self._require_unblocked(quote)
                canonical = admission.legs_of_entry(each, quote.member, self.settings)
                for reject, is_rejected in filters:
                    if is_rejected(index, canonical.instrument.option_class):
                        raise Refused(reject.reason, reject.message, reject.id)
                self.markets.market(quote.market).withdraw(quote.member, canonical.instrument)
                for side in admission.sides_of(quote, index, canonical, self.settings):
                    self.markets.add(side)
                    sides.append(side)
            except Refused as refused:
                refusals.setdefault(refused.reason, refused)
        for error in refusals.values():
            self.markets.refuse(quote, error)
        for side in sorted(sides, key=lambda each: each.instrument.is_strategy):
            if side.is_live:
                incoming.enter(self.markets.matcher(quote.market), side)

    def _require_unblocked(self, event: Order | Quote) -> None:
        if block := self.follower.block_on(event):
            raise Refused(block.reason, f"{event.member} is blocked", block.id)
