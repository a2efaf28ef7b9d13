"""The events behind the limits on a running total, which the engine itself does not keep."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Final

from riskfuse.engine import views
from riskfuse.engine.base.trips import EvidenceStep, Trip
from riskfuse.engine.limits.limit import Limit, limit_settings, shown
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member
from riskfuse.schemas.controls import Limits, QuoteLimits

KEPT_STEPS: Final = 100_000


class RunningTotals:
    def __init__(self) -> None:
        self._steps: dict[Limit, deque[EvidenceStep]] = {}
        # The day that a total belongs to, if it has one, and the total.
        self._last: dict[Limit, tuple[int, Fraction]] = {}

    def note(self, member: Member, cause: str) -> None:
        """After anything that may have changed one of the member's totals."""
        for _, limit in _totals_of(member):
            day = limit.running_total_day() or 0
            total = Fraction(limit.figure, limit.per)
            last_day, last = self._last.get(limit, (-1, Fraction()))
            if day != last_day or total == 0:
                self._steps[limit], last = deque(maxlen=KEPT_STEPS), Fraction()
            if total != last:
                amount = shown(*(total - last).as_integer_ratio())
                self._steps[limit].append(
                    EvidenceStep(member.out.ts, cause, amount, limit.shown_figure())
                )
            self._last[limit] = (day, total)

    def complete(self, trip: Trip, member: Member) -> None:
        """Gives its events to a trip that has just been made."""
        rulebook = member.out.rulebook
        for scope, limit in _totals_of(member):
            if limit.reason == trip.reason and scope.control_of(limit, rulebook) is trip.control:
                place = (scope.markets, scope.option_class)
                if place == (trip.markets, trip.option_class):
                    trip.steps = list(self._steps.get(limit, ()))
                    trip.events = len(trip.steps)


def is_running_total(reason: str) -> bool:
    """Whether the reason is that of a limit on a running total."""
    settings = limit_settings(Limits.type) | limit_settings(QuoteLimits.type)
    return reason in settings and settings[reason].new_limit().running_total_day() is not None


def _totals_of(member: Member) -> Iterator[tuple[LimitScope, Limit]]:
    for scope in views.scopes(member):
        for limit in scope.limits.values():
            if limit.running_total_day() is not None:
                yield scope, limit
