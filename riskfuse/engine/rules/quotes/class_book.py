"""A market maker's quotes in one market, class and book: standing, pulled, or held out.

An execution that arrives after a pull, and before the next accepted quote, was already in flight.
It is reported as leakage of that pull, and does not start a new window.
"""

from typing import ClassVar

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.fills import contracts_in
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.quote_risk import QuoteRisk
from riskfuse.engine.limits.quoted_sizes import QuotedSizes
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.engine.rules.complex.strategies import strategy_of_fills
from riskfuse.engine.rules.quotes.reentry import REENTRY_REQUIRED, Reentry
from riskfuse.engine.rules.quotes.weights import weight_of
from riskfuse.schemas.controls import QuoteLimits
from riskfuse.schemas.decisions import Alert, PullQuotes
from riskfuse.schemas.events import BUY, COMPLEX, Execution, Fill
from riskfuse.schemas.symbols import parse_series


class ClassBook(Saved):
    """`risk` has the enforced limits, and `trial` any that are on trial beside them."""

    STATE: ClassVar[tuple[str, ...]] = ("quoted", "risk", "trial", "pulled_by", "reentry")

    def __init__(self, market: str, option_class: str, limits: QuoteLimits) -> None:
        self.market = market
        self.option_class = option_class
        self.book = limits.book
        self.quoted = QuotedSizes()
        self.risk = QuoteRisk(market, option_class, limits, self.quoted)
        self.trial: QuoteRisk | None = None
        # The trip that pulled the class, until the next accepted quote.
        self.pulled_by: Trip | None = None
        self.reentry = Reentry()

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

    def risks(self) -> list[QuoteRisk]:
        return [self.risk] if self.trial is None else [self.risk, self.trial]

    def held_out_for(self) -> str | None:
        """The reason for which quotes here are rejected, if there is one."""
        limit = self.risk.held_by()
        if limit is not None:
            return limit.reason
        return REENTRY_REQUIRED.code if self.reentry.is_awaited else None

    def accept_quote(self, day: Day) -> QuotedSizes:
        """Notes an accepted quote, and returns the sizes for it to set."""
        self.pulled_by = None
        self.quoted.has_quoted = True
        self.quoted.begin_day(day.ordinal)
        return self.quoted

    def execute(self, execution: Execution, fills: list[Fill], day: Day, out: Outbox) -> bool:
        """Counts an execution's fills in this class, and says whether they led to a pull."""
        if self.pulled_by is not None:
            for risk in self.risks():
                risk.count_leakage(fills, weight_of(execution, risk.control))
            self._report_leakage(self.pulled_by, contracts_in(fills), out)
            return False
        self.quoted.begin_day(day.ordinal)
        self._reduce_quotes(execution.fills)
        if self.trial is not None:
            self.trial.count(execution, fills, weight_of(execution, self.trial.control), out)
        limit = self.risk.count(execution, fills, weight_of(execution, self.risk.control), out)
        if limit is None:
            return False
        trip = self.risk.evidence(limit, out)
        announce_pull(trip, out)
        self.pull(trip)
        return True

    def pull(self, trip: Trip) -> None:
        for risk in self.risks():
            risk.window.clear()
        self.quoted.clear()
        # Where quotes are never seen, nothing would end the leakage. A new window starts instead.
        if self.quoted.has_quoted and self.pulled_by is None:
            self.pulled_by = trip
        self.reentry.note_pull(self.risk.control)

    def _reduce_quotes(self, fills: list[Fill]) -> None:
        if self.book == COMPLEX:
            strategy = strategy_of_fills(fills)
            self.quoted.reduce(strategy.key(), strategy.multiple > 0, strategy.contracts())
            return
        for fill in fills:
            self.quoted.reduce(parse_series(fill.series).symbol, fill.side == BUY, fill.qty)

    def _report_leakage(self, trip: Trip, contracts: int, out: Outbox) -> None:
        trip.leakage += contracts
        alert = Alert(
            reason="leakage",
            markets=[self.market],
            option_class=self.option_class,
            book=self.book,
            contracts=contracts,
            observed=trip.leakage,
            trip=trip.id,
            message=f"{contracts:,} contracts executed against {out.member}'s quotes in "
            f"{self.option_class} after they were pulled, {trip.leakage:,} since that trip.",
        )
        out.alert(alert)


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


RULE = Rule(Reason("leakage"))
