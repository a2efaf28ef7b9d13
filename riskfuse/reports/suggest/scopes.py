"""The counting programs and classes that get limits, each as a control that names it exactly.

Naming the market, and the class, makes a suggestion outrank any more general setting. Whatever
else the member has chosen, such as `cancel_all` or shared markets, is kept.
"""

from dataclasses import replace
from typing import Any, Final

from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.bounds import MAX_COUNT
from riskfuse.reports.suggest.suggest_options import Periods, SuggestOptions
from riskfuse.schemas.controls import Control, Limits, QuoteLimits

Setting = Limits | QuoteLimits

_UNSIGNED: Final[dict[str, Any]] = {"ts": 0, "by": None, "note": None}


def program_of(member: Member, group: str | None, market: str, wishes: SuggestOptions) -> Limits:
    program = member.orders.find(group, market)
    control = program.control if isinstance(program.control, Limits) else Limits(member=member.name)
    if group and not program.group and wishes.by_group:
        return replace(control, group=group, markets=[market], **_UNSIGNED)
    return replace(control, markets=list(program.markets), **_UNSIGNED)


def class_of(member: Member, market: str, option_class: str, book: str) -> QuoteLimits:
    found = member.maker.find(market, option_class, book)
    control = QuoteLimits(member=member.name, book=book) if found is None else found.risk.control
    return replace(control, market=market, option_class=option_class, **_UNSIGNED)


def opened(setting: Setting, periods: Periods, also: tuple[str, ...]) -> Setting:
    """The same with every limit out of reach, and with the optional ones in `also` switched on."""
    changes: dict[str, Any] = {"warn_at": []}
    for reason, limit in limit_settings(setting.type).items():
        if not limit.is_optional or reason in also or getattr(setting, limit.field) is not None:
            changes |= limit.fields_for(MAX_COUNT, periods.of(limit.period))
    return replace(setting, **changes)


def displaces(control: Control, setting: Setting) -> bool:
    """Whether the control, if it came later, would take any of the setting's place."""
    if not isinstance(control, Setting) or control.notify_only or control.member != setting.member:
        return False
    if isinstance(control, Limits) and isinstance(setting, Limits):
        shared = set(control.markets or ()) & set(setting.markets or ())
        return control.group == setting.group and bool(shared)
    if isinstance(control, QuoteLimits) and isinstance(setting, QuoteLimits):
        names = ("market", "option_class", "book")
        return all(getattr(control, name) == getattr(setting, name) for name in names)
    return False
