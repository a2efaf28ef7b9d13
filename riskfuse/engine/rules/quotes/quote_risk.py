"""One set of quote limits at work on one market, class and book (Rules 804(g) and 722 .04).

Quotes are firm, so the figures are judged once after a whole execution, never between its fills.
"""

from fractions import Fraction

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.rules.orders.rates import contracts_in
from riskfuse.engine.rules.quotes.contract_limit import ContractLimit
from riskfuse.engine.rules.quotes.quote_figures import (
    PARAMETERS,
    WHOLE,
    Figures,
    FillEntry,
    FillWindow,
)
from riskfuse.engine.rules.quotes.quoted_sizes import QuotedSizes
from riskfuse.engine.rules.quotes.weights import weight_of
from riskfuse.schemas.controls import Control, QuoteLimits
from riskfuse.schemas.decisions import QUOTES
from riskfuse.schemas.events import BUY, COMPLEX, Execution, Fill
from riskfuse.schemas.symbols import parse_series


class QuoteRisk(LimitScope):
    def __init__(
        self, market: str, option_class: str, control: QuoteLimits, quoted: QuotedSizes
    ) -> None:
        super().__init__(QUOTES, [market])
        self.option_class = option_class
        self.book = control.book
        self.control = control
        self.window = FillWindow()
        self.figures = Figures(quoted, control.book == COMPLEX)
        self.gauges = {parameter: Limit(parameter) for parameter in PARAMETERS}
        self.weights: dict[str, int] = {}
        self.contract_limit: ContractLimit | None = None

    def configure(self, control: QuoteLimits, rules: ActiveRulebook) -> None:
        """Takes new settings, or a new rulebook, and keeps the live counts."""
        self.control = control
        self.is_trial = control.notify_only
        self.weights = control.weights or {}
        self.figures.by_series = control.percentage_method == "series"
        period_ms = control.period_ms or 0
        self.window.period_ns = period_ms * NS_PER_MS
        warn_at = sorted(set(rules.warn_at if control.warn_at is None else control.warn_at))
        for parameter in PARAMETERS:
            # By way of its text, so that 33.3 means 333/10 and not the nearest double.
            limit = Fraction(str(getattr(control, parameter)))
            self.gauges[parameter].set_limit(limit.numerator, limit.denominator, period_ms, warn_at)
        if control.contract_limit is None:
            self.contract_limit = None
            self.gauges.pop("contract_limit", None)
        else:
            gauge = self.contract_limit or ContractLimit()
            gauge.set_limit(control.contract_limit, 1, 0, warn_at)
            gauge.rearm()
            self.contract_limit = self.gauges["contract_limit"] = gauge

    def count(
        self, execution: Execution, fills: list[Fill], has_quoted: bool, out: Outbox
    ) -> Limit | None:
        """Counts an execution's fills in this class, and gives the first limit that they trip."""
        self._add(execution, fills, out)
        tripped: Limit | None = None
        for parameter in PARAMETERS:
            if has_quoted or parameter != "percentage":
                gauge = self.gauges[parameter]
                figure, per = self.figures.of(parameter, self.window)
                if self.judge(gauge, figure, per, out) and tripped is None:
                    tripped = gauge
        limit = self.spend(execution, fills)
        if limit is not None and not limit.has_pulled and self.judge(limit, limit.used, WHOLE, out):
            limit.has_pulled = True
            return tripped or limit
        return tripped

    def spend(self, execution: Execution, fills: list[Fill]) -> ContractLimit | None:
        limit = self.contract_limit
        if limit is not None:
            limit.used += contracts_in(fills) * weight_of(execution, self.weights)
            limit.read(limit.used, WHOLE)
        return limit

    def control_of(self, gauge: Limit, out: Outbox) -> Control | None:
        return self.control

    def steps_of(self, gauge: Limit) -> list[EvidenceStep]:
        return self.figures.steps(gauge.reason, self.window) if gauge.reason in PARAMETERS else []

    def _add(self, execution: Execution, fills: list[Fill], out: Outbox) -> None:
        weight = weight_of(execution, self.weights)
        for fill in fills:
            series, bought = parse_series(fill.series), fill.side == BUY
            entry = FillEntry(
                out.ts, fill.qty * weight, execution.id, execution.market, series, bought
            )
            if not self.window.add(entry):
                if not self.is_trial:
                    out.late(execution.market)
                return
        if self.window.size() == len(fills):
            for parameter in PARAMETERS:
                self.gauges[parameter].level = 0
