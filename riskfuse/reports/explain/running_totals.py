"""Records the events that add up to a running total, such as a daily notional.

The engine keeps only the total of such a limit, so `explain` has to collect its events.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Final

from riskfuse.engine import views
from riskfuse.engine.base.trips import EvidenceStep, Trip
from riskfuse.engine.limits.limit import Limit, limit_settings, overriding, shown
from riskfuse.engine.limits.program_limit import ProgramLimit
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member
from riskfuse.schemas.controls import Limits, QuoteLimits

KEPT_STEPS: Final = 100_000


class RunningTotals:
    def __init__(self) -> None:
        self._steps: dict[Limit, deque[EvidenceStep]] = {}
        # Each limit's day (0 if it never restarts) and total, as of the last update.
        self._last: dict[Limit, tuple[int, Fraction]] = {}

    def update(self, member: Member, cause: str, *, is_order: bool = False) -> None:
        """Adds a step to each of the member's totals that has changed since the last call."""
        for _, limit in _totals_of(views.programs(member) if is_order else views.scopes(member)):
            if is_order and not overriding([limit], ProgramLimit, "count_order"):
                continue
            day = limit.running_total_day() or 0
            total = Fraction(limit.figure, limit.per)
            last_day, last = self._last.get(limit, (-1, Fraction()))
            if day != last_day or total == 0:
                self._steps[limit], last = deque(maxlen=KEPT_STEPS), Fraction()
            if total != last:
                amount = shown(*(total - last).as_integer_ratio())
                step = EvidenceStep(member.out.ts, cause, amount, limit.shown_figure())
                self._steps[limit].append(step)
            self._last[limit] = (day, total)

    def add_steps_to(self, trip: Trip, member: Member) -> None:
        """Fills in the events of a new trip, if its limit is on a running total."""
        tripped = (trip.reason, trip.markets, trip.option_class)
        for scope, limit in _totals_of(views.scopes(member)):
            is_same = (limit.reason, scope.markets, scope.option_class) == tripped
            if is_same and scope.control_of(limit, member.out.rulebook) is trip.control:
                trip.steps = list(self._steps.get(limit, ()))
                trip.events = len(trip.steps)


def is_running_total(reason: str) -> bool:
    settings = limit_settings(Limits.type) | limit_settings(QuoteLimits.type)
    return reason in settings and settings[reason].new_limit().running_total_day() is not None


def _totals_of(scopes: Iterable[LimitScope]) -> Iterator[tuple[LimitScope, Limit]]:
    for scope in scopes:
        for limit in scope.limits.values():
            if limit.running_total_day() is not None:
                yield scope, limit
