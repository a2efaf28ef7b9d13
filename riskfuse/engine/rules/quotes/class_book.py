"""A market maker's standing in one market, class and book: quoting, pulled, or held out."""

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.rules.orders.rates import contracts_in
from riskfuse.engine.rules.quotes.quote_risk import QuoteRisk
from riskfuse.engine.rules.quotes.quoted_sizes import QuotedSizes
from riskfuse.schemas.controls import QuoteLimits
from riskfuse.schemas.decisions import Alert, PullQuotes
from riskfuse.schemas.events import COMPLEX, Execution, Fill


class ClassBook:
    def __init__(self, market: str, option_class: str, limits: QuoteLimits) -> None:
        self.market = market
        self.option_class = option_class
        self.book = limits.book
        self.quoted = QuotedSizes()
        self.risk = QuoteRisk(market, option_class, limits, self.quoted)
        self.trial: QuoteRisk | None = None
        # A drop copy carries no quotes. Without them there is no percentage and no leakage.
        self.has_quoted = False
        # Until the next accepted quote, executions here were in flight when this trip pulled it.
        self.pulled_by: Trip | None = None
        self.awaits_reentry = False

    def configure(
        self, limits: QuoteLimits, trial: QuoteLimits | None, rules: ActiveRulebook
    ) -> None:
        self.risk.configure(limits, rules)
        self.awaits_reentry = self.awaits_reentry and limits.reentry_required
        if trial is None:
            self.trial = None
        else:
            self.trial = self.trial or QuoteRisk(self.market, self.option_class, trial, self.quoted)
            self.trial.configure(trial, rules)

    def risks(self) -> list[QuoteRisk]:
        return [self.risk] if self.trial is None else [self.risk, self.trial]

    def held_out_for(self) -> str | None:
        """The reason for which quotes here are rejected, if there is one."""
        limit = self.risk.contract_limit
        if limit is not None and limit.is_spent():
            return "contract_limit"
        return "reentry_required" if self.awaits_reentry else None

    def quote(self, day: Day) -> QuotedSizes:
        """Notes an accepted quote, and gives the sizes for it to set."""
        self.has_quoted = True
        self.pulled_by = None
        self.quoted.begin_day(day.ordinal)
        return self.quoted

    def execute(self, execution: Execution, fills: list[Fill], day: Day, out: Outbox) -> bool:
        """Takes an execution's counted fills in this class, and says whether they pulled it."""
        if self.pulled_by is not None:
            for risk in self.risks():
                risk.spend(execution, fills)
            self._leak(self.pulled_by, contracts_in(fills), out)
            return False
        self.quoted.begin_day(day.ordinal)
        if self.book == COMPLEX:
            self.quoted.fill_strategy(execution.fills)
        else:
            self.quoted.fill_series(execution.fills)
        if self.trial is not None:
            self.trial.count(execution, fills, self.has_quoted, out)
        gauge = self.risk.count(execution, fills, self.has_quoted, out)
        if gauge is None:
            return False
        trip = self.risk.evidence(gauge, out)
        announce_pull(trip, out)
        self.pull(trip)
        return True

    def pull(self, trip: Trip) -> None:
        for risk in self.risks():
            risk.window.replace([])
        self.quoted.clear()
        if self.has_quoted and self.pulled_by is None:
            self.pulled_by = trip
        self.awaits_reentry = self.risk.control.reentry_required

    def _leak(self, trip: Trip, contracts: int, out: Outbox) -> None:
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
