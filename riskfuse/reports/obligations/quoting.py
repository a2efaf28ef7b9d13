"""Rule 804(e): the verdict on one market maker's session on one market.

A series is quoted continuously if it was two-sided for the rulebook's share of the session. A class
is met if enough of its series were, and the day if enough of the classes were.
"""

from dataclasses import dataclass
from typing import ClassVar, Final

from riskfuse.reports.obligations.presence import Presence
from riskfuse.reports.obligations.terms import Duty, Terms
from riskfuse.reports.rows import Row

PRIMARY: Final = "primary"
COMPETITIVE_PERCENT: Final = 60
COMPETITIVE_CLASSES: Final = 40
PREFERRED_PERCENT: Final = 90


@dataclass(frozen=True, kw_only=True)
class _DayRow(Row):
    """`met` is None where missing listings leave it open."""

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


def judge(member: str, market: str, presence: Presence, terms: Terms) -> list[Row]:
    duty = terms.duty(member, presence.session)
    if duty is None:
        return []
    day = _DayRow(member=member, role=duty.role, market=market, day=str(presence.session.day))
    rows = [_class_row(day, option_class, duty, presence, terms) for option_class in duty.classes]
    required = len(rows)
    if duty.role != PRIMARY:
        required = min(_share_of(required, COMPETITIVE_PERCENT), COMPETITIVE_CLASSES)
    # A preferred class that misses its own 90% still counts among the 60%, if it reaches that.
    met = sum(
        row.series_quoted >= _share_of(row.series, _percent_for(duty, preferred=False))
        for row in rows
        if row.series is not None and row.series_quoted is not None
    )
    unknown = [row for row in rows if row.met is None]
    missed = sum(row.preferred and row.met is False for row in rows)
    verdict: bool | None = missed == 0 and met + len(unknown) >= required
    if verdict and (met < required or any(row.preferred for row in unknown)):
        verdict = None
    summary = QuotingRow(
        **vars(day),
        classes=len(rows),
        classes_met=met,
        classes_required=required,
        preferred_missed=missed,
        met=verdict,
    )
    return [summary, *rows]


def _class_row(
    day: _DayRow, option_class: str, duty: Duty, presence: Presence, terms: Terms
) -> QuotedClassRow:
    session, preferred = presence.session, option_class in duty.preferred_classes
    listed = terms.listed(day.market, option_class, session)
    if listed is None:
        return QuotedClassRow(**vars(day), option_class=option_class, preferred=preferred)
    times_ns = [presence.quoted_ns(day.market, symbol) for symbol in listed]
    enough = session.continuous_percent * session.length_ns
    quoted = sum(time_ns > 0 and 100 * time_ns >= enough for time_ns in times_ns)
    required = _share_of(len(listed), _percent_for(duty, preferred))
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


def _percent_for(duty: Duty, preferred: bool) -> int:
    if duty.role == PRIMARY:
        return 100
    return PREFERRED_PERCENT if preferred else COMPETITIVE_PERCENT


def _share_of(count: int, percent: int) -> int:
    """The fewest that make up at least that share."""
    return -(-count * percent // 100)
