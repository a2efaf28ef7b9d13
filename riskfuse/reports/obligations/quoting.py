"""Rule 804(e): whether a market maker quoted enough in one session on one market.

A series is quoted continuously if it was two-sided for the rulebook's share of the session. A class
is met if enough of its series were, and the day is met if enough of the classes were.
"""

from dataclasses import dataclass
from typing import ClassVar, Final

from riskfuse.reports.obligations.quote_timer import QuoteTimer
from riskfuse.reports.obligations.requirements import Requirements
from riskfuse.reports.rows import Row

PRIMARY: Final = "primary"
COMPETITIVE_PERCENT: Final = 60
COMPETITIVE_CLASSES: Final = 40
PREFERRED_PERCENT: Final = 90


@dataclass(frozen=True, kw_only=True)
class _DayRow(Row):
    """The columns of both quoting tables. Their `met` is None if it depends on missing listings."""

    member: str
    role: str
    market: str
    day: str


@dataclass(frozen=True, kw_only=True)
class QuotingRow(_DayRow):
    type: ClassVar[str] = "quoting"
    title: ClassVar[str] = "Quoting, by day"

    classes: int
    classes_met: int
    classes_required: int
    preferred_missed: int
    met: bool | None

    def is_flagged(self) -> bool:
        return not self.met


@dataclass(frozen=True, kw_only=True)
class QuotedClassRow(_DayRow):
    type: ClassVar[str] = "class_quoting"
    title: ClassVar[str] = "Quoting, by class"

    option_class: str
    preferred: bool
    series: int | None = None
    series_quoted: int | None = None
    series_required: int | None = None
    time_percent: float | None = None
    met: bool | None = None

    def is_flagged(self) -> bool:
        return not self.met

    def is_quoted(self) -> bool | None:
        """Whether it reached its role's ordinary share, even if it missed a preferred class's."""
        if self.series is None or self.series_quoted is None:
            return None
        percent = _required_percent(self.role, preferred=False)
        return self.series_quoted >= _percent_of(self.series, percent)


def quoting_rows(
    member: str, market: str, timer: QuoteTimer, requirements: Requirements
) -> list[Row]:
    """The row for the day and one for each class, or none if the member had no appointment."""
    appointment = requirements.appointment(member, market, timer.session)
    if appointment is None:
        return []
    role, preferred = appointment.role or "", set(appointment.preferred_classes or ())
    day = _DayRow(member=member, role=role, market=market, day=str(timer.session.day))
    classes = appointment.classes or ()
    rows = [_class_row(day, it, it in preferred, timer, requirements) for it in classes]
    required = len(rows)
    if role != PRIMARY:
        required = min(_percent_of(required, COMPETITIVE_PERCENT), COMPETITIVE_CLASSES)
    met = sum(bool(row.is_quoted()) for row in rows)
    unknown = [row for row in rows if row.met is None]
    missed = sum(row.preferred and row.met is False for row in rows)
    day_met: bool | None = missed == 0 and met + len(unknown) >= required
    if day_met and (met < required or any(row.preferred for row in unknown)):
        day_met = None
    summary = QuotingRow(
        **vars(day),
        classes=len(rows),
        classes_met=met,
        classes_required=required,
        preferred_missed=missed,
        met=day_met,
    )
    return [summary, *rows]


def _class_row(
    day: _DayRow, option_class: str, preferred: bool, timer: QuoteTimer, requirements: Requirements
) -> QuotedClassRow:
    session = timer.session
    listed = requirements.listed_series(day.market, option_class, session)
    if listed is None:
        return QuotedClassRow(**vars(day), option_class=option_class, preferred=preferred)
    times_ns = [timer.quoted_ns(day.market, symbol) for symbol in listed]
    enough = session.continuous_percent * session.length_ns
    quoted = sum(time_ns > 0 and 100 * time_ns >= enough for time_ns in times_ns)
    required = _percent_of(len(listed), _required_percent(day.role, preferred))
    return QuotedClassRow(
        **vars(day),
        option_class=option_class,
        preferred=preferred,
        series=len(listed),
        series_quoted=quoted,
        series_required=required,
        time_percent=100 * sum(times_ns) / max(1, len(listed) * session.length_ns),
        met=quoted >= required,
    )


def _required_percent(role: str, preferred: bool) -> int:
    if role == PRIMARY:
        return 100
    return PREFERRED_PERCENT if preferred else COMPETITIVE_PERCENT


def _percent_of(count: int, percent: int) -> int:
    """That percentage of the count, rounded up."""
    return -(-count * percent // 100)
