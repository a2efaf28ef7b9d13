"""Makes the control that sets the limits of exactly one counting program or class.

Because it names the market and the class, it takes precedence over any more general setting. It
keeps the member's other choices, such as `cancel_all` and shared markets.
"""

from dataclasses import replace
from typing import Any, Final, TypeVar

from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.bounds import MAX_COUNT
from riskfuse.reports.suggest.suggest_options import Periods
from riskfuse.schemas.controls import Control, Limits, QuoteLimits

LimitsControl = Limits | QuoteLimits
Place = tuple[str | None, ...]
C = TypeVar("C", Limits, QuoteLimits)

_NO_SENDER: Final[dict[str, Any]] = {"ts": 0, "by": None, "note": None, "ends_at": None}


def program_control(member: Member, group: str | None, market: str, by_group: bool) -> Limits:
    program = member.orders.find(group, market)
    control = program.control if isinstance(program.control, Limits) else Limits(member=member.name)
    if group and not program.group and by_group:
        return replace(control, group=group, markets=[market], **_NO_SENDER)
    return replace(control, markets=list(program.markets), **_NO_SENDER)


def class_control(member: Member, market: str, option_class: str, book: str) -> QuoteLimits:
    found = member.maker.find(market, option_class, book)
    control = QuoteLimits(member=member.name, book=book) if found is None else found.risk.control
    return replace(control, market=market, option_class=option_class, **_NO_SENDER)


def without_trips(control: C, periods: Periods, also: tuple[str, ...]) -> C:
    """A copy with every limit out of reach, and with the optional limits in `also` turned on."""
    changes: dict[str, Any] = {"warn_at": []}
    for reason, limit in limit_settings(control.type).items():
        if not limit.is_optional or reason in also or getattr(control, limit.field) is not None:
            changes |= limit.fields_for(MAX_COUNT, periods.of(limit.period))
    return replace(control, **changes)


def places_of(control: Control) -> list[Place]:
    """A later control replaces all or part of a suggestion with which it shares a place."""
    if isinstance(control, Limits):
        return [(control.member, control.group, market) for market in control.markets or ()]
    if isinstance(control, QuoteLimits):
        return [(control.member, control.market, control.option_class, control.book)]
    return []
