"""The events behind the two limits that add up without a window, of which an engine keeps none."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Final

from riskfuse.engine.base.trips import EvidenceStep, Trip
from riskfuse.engine.limits.limit import Limit, shown
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member

WINDOWLESS: Final = ("max_daily_notional", "contract_limit")
KEPT_STEPS: Final = 100_000


class RunningTotals:
    def __init__(self) -> None:
        self._steps: dict[Limit, deque[EvidenceStep]] = {}
        # The day that a total belongs to, if it has one, and the total.
        self._last: dict[Limit, tuple[int, Fraction]] = {}

    def note(self, member: Member, cause: str) -> None:
        """After anything that may have changed one of the member's totals."""
        for scope, gauge in _totals_of(member):
            day = scope.notional_day if isinstance(scope, CountingProgram) else 0
            total = Fraction(gauge.figure, gauge.per)
            last_day, last = self._last.get(gauge, (-1, Fraction()))
            if day != last_day or total == 0:
                self._steps[gauge], last = deque(maxlen=KEPT_STEPS), Fraction()
            if total != last:
                amount = shown(*(total - last).as_integer_ratio())
                self._steps[gauge].append(
                    EvidenceStep(member.out.ts, cause, amount, gauge.shown_figure())
                )
            self._last[gauge] = (day, total)

    def complete(self, trip: Trip, member: Member) -> None:
        """Gives its events to a trip that has just been made."""
        for scope, gauge in _totals_of(member):
            if gauge.reason == trip.reason and scope.control_of(gauge, member.out) is trip.control:
                place = (scope.markets, scope.option_class)
                if place == (trip.markets, trip.option_class):
                    trip.steps = list(self._steps.get(gauge, ()))
                    trip.events = len(trip.steps)


def _totals_of(member: Member) -> Iterator[tuple[LimitScope, Limit]]:
    trials = [] if member.orders.trial is None else member.orders.trial.all()
    for program in member.orders.all() + [it for it in trials if it.is_trial]:
        if (gauge := program.gauges.get("max_daily_notional")) is not None:
            yield program, gauge
    for book in member.maker.books.values():
        for risk in book.risks():
            if risk.contract_limit is not None:
                yield risk, risk.contract_limit
