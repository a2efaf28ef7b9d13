"""Records the events that add up to a running total, such as a daily notional.

The engine keeps only the total of such a limit, so `explain` has to collect its events.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Final

from riskfuse.engine import views
from riskfuse.engine.base.days import KEPT_DAYS
from riskfuse.engine.base.trips import EvidenceStep, Trip
from riskfuse.engine.limits.limit import Limit, limit_settings, overriding, shown
from riskfuse.engine.limits.program_limit import ProgramLimit
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member
from riskfuse.schemas.controls import Limits, QuoteLimits

KEPT_STEPS: Final = 100_000


class _Total:
    def __init__(self) -> None:
        self.value = Fraction()
        self.steps: deque[EvidenceStep] = deque(maxlen=KEPT_STEPS)


class RunningTotals:
    def __init__(self) -> None:
        # By limit and day, which is 0 if it never restarts. A wrong clock can return to a day.
        self._totals: dict[Limit, dict[int, _Total]] = defaultdict(dict)

    def update(self, member: Member, cause: str, *, is_order: bool = False) -> None:
        """Adds a step to each of the member's totals that has changed since the last call."""
        for _, limit in _totals_of(views.programs(member) if is_order else views.scopes(member)):
            if is_order and not overriding([limit], ProgramLimit, "count_order"):
                continue
            day, days = limit.running_total_day() or 0, self._totals[limit]
            value, last = Fraction(limit.figure, limit.per), days.pop(day, None)
            total = days[day] = _Total() if last is None or value == 0 else last
            if value != total.value:
                amount = shown(*(value - total.value).as_integer_ratio())
                total.steps.append(EvidenceStep(member.out.ts, cause, amount, limit.shown_figure()))
                total.value = value
            if len(days) > KEPT_DAYS:
                del days[next(iter(days))]

    def add_steps_to(self, trip: Trip, member: Member) -> None:
        """Fills in the events of a new trip, if its limit is on a running total."""
        tripped = (trip.reason, trip.markets, trip.option_class)
        for scope, limit in _totals_of(views.scopes(member)):
            is_same = (limit.reason, scope.markets, scope.option_class) == tripped
            if is_same and scope.control_of(limit, member.out.rulebook) is trip.control:
                total = self._totals[limit].get(limit.running_total_day() or 0)
                trip.steps = [] if total is None else list(total.steps)
                trip.events = len(trip.steps)


def is_running_total(reason: str) -> bool:
    settings = limit_settings(Limits.type) | limit_settings(QuoteLimits.type)
    return reason in settings and settings[reason].new_limit().running_total_day() is not None


def _totals_of(scopes: Iterable[LimitScope]) -> Iterator[tuple[LimitScope, Limit]]:
    for scope in scopes:
        for limit in scope.limits.values():
            if limit.running_total_day() is not None:
                yield scope, limit
