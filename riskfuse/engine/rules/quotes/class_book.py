"""A market maker's quotes in one market, class and book: standing, pulled, or held out.

An execution that arrives after a pull, and before the next accepted quote, was already in flight.
It is reported as leakage of that pull, and does not start a new window. A quote that is later
than the pull by its time is the next one, even if it arrived first.
"""

from typing import ClassVar

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.fills import contracts_in
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.packed_table import ABSENT
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.quote_risk import QuoteRisk
from riskfuse.engine.limits.quoted_sizes import QuotedSizes
from riskfuse.engine.rules.complex.strategies import strategy_of_fills
from riskfuse.engine.rules.quotes.leakage import LONGEST_LEAKAGE_NS, Leakage
from riskfuse.engine.rules.quotes.leaked_fills import LeakedFills
from riskfuse.engine.rules.quotes.percentage import needs_quotes
from riskfuse.engine.rules.quotes.reentry import REENTRY_REQUIRED, Reentry
from riskfuse.engine.rules.quotes.weights import weight_of
from riskfuse.schemas.controls import QuoteLimits
from riskfuse.schemas.decisions import PullQuotes
from riskfuse.schemas.events import BUY, COMPLEX, Execution, Fill
from riskfuse.schemas.symbols import parse_series


class ClassBook(Saved):
    """`risk` has the enforced limits, and `trial` any that are on trial beside them."""

    STATE: ClassVar[tuple[str, ...]] = (
        "quoted",
        "risk",
        "trial",
        "pulled_by",
        "requoted_ns",
        "leaked",
        "reentry",
        "has_had_input",
        "stopped_by",
        "leaked_contracts",
    )

    def __init__(self, market: str, option_class: str, limits: QuoteLimits) -> None:
        self.market = market
        self.option_class = option_class
        self.book = limits.book
        self.quoted = QuotedSizes()
        self.risk = QuoteRisk(market, option_class, limits, self.quoted)
        self.trial: QuoteRisk | None = None
        # The trip that pulled the class, until the next accepted quote.
        self.pulled_by: Trip | None = None
        # The time of that quote, if it arrived before the pull. Otherwise 0.
        self.requoted_ns = 0
        # These two decide nothing. The first is the trip that took the class out, even where its
        # quotes are never seen. The second is this class's part of the leakage of `pulled_by`.
        self.stopped_by: Trip | None = None
        self.leaked_contracts = 0
        self.leaked = LeakedFills()
        self.reentry = Reentry()
        self.has_had_input = False

    def configure(
        self, limits: QuoteLimits, trial: QuoteLimits | None, rulebook: ActiveRulebook
    ) -> None:
        self.risk.configure(limits, rulebook)
        self.reentry.configure(limits)
        if trial is None:
            self.trial = None
        else:
            self.trial = self.trial or QuoteRisk(self.market, self.option_class, trial, self.quoted)
            self.trial.configure(trial, rulebook)
        methods = [risk.control.percentage_method for risk in self.risks()]
        self.quoted.keeps_replaced = "series" in methods

    def risks(self) -> list[QuoteRisk]:
        return [self.risk] if self.trial is None else [self.risk, self.trial]

    def held_out_for(self) -> str | None:
        """The reason for which quotes here are rejected, if there is one."""
        limit = self.risk.held_by()
        if limit is not None:
            return limit.reason
        return REENTRY_REQUIRED.code if self.reentry.is_awaited else None

    def trip_in_force(self) -> Trip | None:
        """The trip that holds or has pulled the class, until it is seen to quote again."""
        if self.held_out_for() is None:
            return self.pulled_by or self.stopped_by
        return self.stopped_by or self.pulled_by

    def accept_quote(self, day: Day, leakage: Leakage, out: Outbox) -> QuotedSizes:
        """Notes an accepted quote, and returns the sizes for it to set."""
        self._end_leakage(leakage, out)
        self.stopped_by = None
        self.quoted.has_quoted = True
        if out.rulebook.edition == 1:
            self.quoted.begin_day(day.ordinal)
        else:
            self.quoted.begin_quote(out.ts, day.ordinal)
        return self.quoted

    def is_behind_fills(self, ts: int) -> bool:
        return ts < self.quoted.recent_fills.latest_ns or self.leaked.is_ended_by(ts)

    def check_late_quote(self, out: Outbox) -> None:
        """Called once a quote that `is_behind_fills` has set its sizes."""
        window = self.risk.window.present
        if out.ts >= self.quoted.recent_fills.latest_ns:
            return
        if self.risk.is_passed():
            why = "came after later fills, which pass a limit with the sizes that it quotes"
            out.note_late_event(self.market, True, why)
        elif out.ts <= window.latest - window.period_ns and needs_quotes(self.risk.control):
            why = "came too late for the percentage of its fills. Their window ends at"
            out.note_late_event(self.market, True, why, window)

    def take_back_leakage(self, pull: Trip, execution: Execution, fills: list[Fill]) -> None:
        """Called for an execution that turns out to have traded a later quote."""
        for risk in self.risks():
            risk.count_leakage(fills, -weight_of(execution, risk.control), None)
        pull.leakage -= contracts_in(fills)
        if pull is self.pulled_by:
            self.leaked_contracts -= contracts_in(fills)

    def execute(
        self, execution: Execution, fills: list[Fill], day: Day, leakage: Leakage, out: Outbox
    ) -> bool:
        """Counts an execution's fills in this class, and says whether they led to a pull."""
        pull = self.pulled_by
        if pull is not None and self._was_in_flight(pull, out):
            for risk in self.risks():
                risk.count_leakage(fills, weight_of(execution, risk.control), out)
            leakage.add(pull, self.risk, contracts_in(fills), out)
            if out.rulebook.edition > 1:
                self.leaked_contracts += contracts_in(fills)
                self.leaked.add(pull, execution, out.ts)
            return False
        if pull is not None and self.requoted_ns == 0:
            # It must have quoted again, so its quotes no longer reach us, as in a drop copy.
            self.quoted.has_quoted = False
        self._end_leakage(leakage, out)
        if self.stopped_by is not None and self.held_out_for() is None:
            self.stopped_by = None
        self.quoted.begin_day(day.ordinal)
        self.quoted.begin_fill(out.ts)
        self._reduce_quotes(execution.fills, out)
        if self.trial is not None:
            self.trial.count(execution, fills, weight_of(execution, self.trial.control), out)
        limit = self.risk.count(execution, fills, weight_of(execution, self.risk.control), out)
        trip = None if limit is None else self.risk.evidence(limit, out)
        overtaking = self.quoted.overtaking
        self.quoted.end_fill()
        if trip is not None:
            announce_pull(trip, out)
            self.pull(trip, out.rulebook)
        elif overtaking != ABSENT:
            self._check_overtaken_fill(self.quoted.history.time_of(overtaking), out)
        return trip is not None

    def pull(self, trip: Trip, rulebook: ActiveRulebook) -> None:
        hold = self.held_out_for()
        is_first = self.stopped_by is None or hold is None
        if rulebook.edition > 1 and (is_first or hold == trip.reason):
            self.stopped_by = trip
        for risk in self.risks():
            risk.window.clear()
        self.reentry.note_pull(self.risk.control)
        history = self.quoted.history
        later = history.first_after(trip.ts)
        if later == ABSENT or trip.option_class is None or self.held_out_for() is not None:
            self.quoted.clear()
            self.requoted_ns = 0
        else:
            self.quoted.clear_up_to(trip.ts, later)
            self.requoted_ns = history.time_of(later)
            self.stopped_by = None
            if not history.reaches_back_to(trip.ts):
                return
        # Where quotes are never seen, nothing would end the leakage. A new window starts instead.
        if self.quoted.has_quoted and self.pulled_by is None:
            self.pulled_by = trip

    def _was_in_flight(self, pull: Trip, out: Outbox) -> bool:
        if out.rulebook.edition == 1:
            return True
        return abs(out.ts - pull.ts) < LONGEST_LEAKAGE_NS and not 0 < self.requoted_ns <= out.ts

    def _end_leakage(self, leakage: Leakage, out: Outbox) -> None:
        if self.pulled_by is not None:
            leakage.end(self.pulled_by, out)
            self.pulled_by = None
            self.leaked_contracts = 0

    def _check_overtaken_fill(self, quoted_ns: int, out: Outbox) -> None:
        """It was judged by older sizes. That is in doubt if it is far behind, or behind a fill."""
        window = self.risk.window.present
        if quoted_ns - out.ts >= window.period_ns and needs_quotes(self.risk.control):
            why = "came after a quote that is a whole period later, so its percentage is in doubt"
            out.note_late_event(self.market, True, why)
        elif quoted_ns <= window.latest and self.risk.is_passed():
            why = "passes a limit with the sizes of a quote that came before it, but is dated later"
            out.note_late_event(self.market, True, why)

    def _reduce_quotes(self, fills: list[Fill], out: Outbox) -> None:
        if self.book == COMPLEX:
            traded = strategy_of_fills(fills)
            self._reduce(traded.key(), traded.multiple > 0, traded.contracts(), out)
        else:
            for fill in fills:
                self._reduce(parse_series(fill.series).symbol, fill.side == BUY, fill.qty, out)

    def _reduce(self, key: str, bought: bool, contracts: int, out: Outbox) -> None:
        if out.rulebook.edition > 1:
            self.quoted.recent_fills.add(out.ts, key, bought, contracts)
        is_reduced = self.quoted.reduce(key, bought, contracts, out.ts)
        if not is_reduced and self.risk.control.percentage_method == "series":
            why = "came after so many later quotes that the size it traded against is forgotten"
            out.note_late_event(self.market, True, why)


def announce_pull(trip: Trip, out: Outbox) -> None:
    which = "All quotes" if trip.option_class is None else "Quotes"
    command = PullQuotes(
        markets=list(trip.markets),
        all_markets=trip.all_markets,
        option_class=trip.option_class,
        book=trip.book,
        reason=trip.reason,
        observed=trip.observed,
        limit=trip.limit,
        message=f"{which} of {trip.subject()} are pulled: {trip.finding()}.",
    )
    out.announce(command, trip)
