"""Percentage (Rule 804(g)): how much of a market maker's quoted size has executed in the period.

The `class` method is 100 x executed / (executed + size still quoted), over the whole class. The
`series` method works that out for each series and side, nets what was bought against what was
sold among the calls and among the puts, and adds those two. It can therefore pass 100.
"""

import math
from fractions import Fraction
from typing import Any

from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.limits.class_limit import ClassLimit, step_of
from riskfuse.engine.limits.fill_window import WHOLE, FillEntry, FillWindow
from riskfuse.engine.limits.limit import LimitSetting
from riskfuse.engine.limits.quoted_sizes import QuotedSizes
from riskfuse.engine.limits.series_shares import NetShares, SeriesShares
from riskfuse.engine.rule_table.bounds import ControlRefused, RulebookValues, between, one_of
from riskfuse.engine.rule_table.loosening import any_change_because
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.controls import Control, QuoteLimits
from riskfuse.schemas.events import COMPLEX


class Percentage(ClassLimit):
    by_series = False
    is_complex = False

    def configure(self, control: Control | None, value: Any, period_ms: int) -> None:
        assert isinstance(control, QuoteLimits)
        super().configure(control, value, period_ms)
        self.by_series = control.percentage_method == "series"
        self.is_complex = control.book == COMPLEX

    def is_measurable(self, quoted: QuotedSizes) -> bool:
        return quoted.has_quoted

    def figure_in(self, window: FillWindow, quoted: QuotedSizes) -> tuple[int, int]:
        if self.by_series:
            return self._shares_in(window, quoted).net.figure()
        window.shares = None
        return 100 * window.total, _class_size(window, quoted)

    def measure(self, figure: int, per: int) -> bool:
        """A figure by series can be too long to multiply by the peak at every fill."""
        if not self.by_series:
            return super().measure(figure, per)
        rough, rough_peak = figure / per, self.peak / self.peak_per
        if math.isclose(rough, rough_peak):
            return super().measure(figure, per)
        self.figure, self.per = figure, per
        if rough > rough_peak:
            self.peak, self.peak_per = figure, per
        return self.is_passed_by(figure, per)

    def steps(
        self, fills: list[FillEntry], window: FillWindow, quoted: QuotedSizes
    ) -> list[EvidenceStep]:
        """Each step is a percentage of the size as it stands now: earlier sizes are not kept."""
        steps: list[EvidenceStep] = []
        shares = self._shares_in(window, quoted) if self.by_series else None
        executed, so_far = 0, NetShares()
        for fill in fills:
            executed += fill.amount
            if shares is None:
                steps.append(step_of(fill, (100 * executed, _class_size(window, quoted))))
                continue
            if fill.amount != 0:
                symbol = fill.series.symbol
                part = Fraction(
                    fill.amount, (window.bought if fill.bought else window.sold)[symbol]
                )
                so_far.add(symbol, part * shares.share_of(symbol, fill.bought))
            steps.append(step_of(fill, so_far.figure()))
        return steps

    def _shares_in(self, window: FillWindow, quoted: QuotedSizes) -> SeriesShares:
        if window.shares is None:
            window.shares = SeriesShares(self.is_complex, WHOLE)
        window.shares.update(window.bought, window.sold, quoted)
        return window.shares


def _class_size(window: FillWindow, quoted: QuotedSizes) -> int:
    return max(1, window.total + WHOLE * quoted.size_left())


def needs_quotes(control: QuoteLimits) -> bool:
    """Whether its percentage is low enough that it could ever trip."""
    return (control.percentage or 0) < (200 if control.percentage_method == "series" else 100)


def _not_negative(field: str, value: Any, rulebook: RulebookValues) -> None:
    if isinstance(value, int):
        between(0)(field, value, rulebook)
    elif not math.isfinite(value) or value < 0:
        raise ControlRefused(field, f"is {value}, and must be 0 or more")


RULE = Rule(
    LimitSetting(
        QuoteLimits,
        Reason("percentage", unit="percent of the quoted size executed"),
        Percentage,
        _not_negative,
        period="quotes",
        required=True,
        if_unmeasured=99,
    ),
    Setting(
        QuoteLimits,
        "percentage_method",
        one_of("class", "series"),
        required=True,
        loosened_by=any_change_because("the other percentage_method can give a lower figure"),
    ),
)
