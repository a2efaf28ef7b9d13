"""Checks that a member's control only tightens its limits.

A change passes only if whatever trips the old settings trips the new ones no later. If the settings
alone do not prove that, the change is forbidden, though an operator can still make it. Each rule
says which way its own settings are tighter; this module finds the old settings to compare with.
"""

from collections.abc import Iterator
from typing import Final

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.limits.program import ProgramControl
from riskfuse.engine.limits.program_set import ProgramSet, group_of
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.table import settings_of
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.schemas.controls import (
    Control,
    Kill,
    Limits,
    QuoteLimits,
    Reenter,
    Replenish,
    SpeedBump,
)

CONTROLS_OPEN_TO_MEMBERS: Final = (Limits, QuoteLimits, SpeedBump, Kill, Reenter, Replenish)


def loosenings(scratch: Member, control: Control) -> list[str]:
    """The ways in which a valid control could let more through. This may change `scratch`."""
    found: Iterator[str] = iter(())
    # A trial stops nothing, and the enforced limits stay beside it.
    if isinstance(control, QuoteLimits) and not control.notify_only:
        found = _quote_loosenings(scratch.maker, control)
    elif isinstance(control, Limits | SpeedBump) and not control.notify_only:
        found = _program_loosenings(programs_for(scratch, control), control)
    return list(dict.fromkeys(found))


def programs_for(member: Member, control: ProgramControl) -> ProgramSet:
    return member.orders if isinstance(control, Limits) else member.maker.speed_bumps


def quote_limits_at(maker: MarketMaker, market: str, control: QuoteLimits) -> QuoteLimits | None:
    """The limits enforced in the control's class and book, on a market or (for "") by default."""
    return maker.settings.governing((market, control.option_class or "*", control.book))[0]


def _program_loosenings(programs: ProgramSet, control: ProgramControl) -> Iterator[str]:
    group, markets = group_of(control), control.markets or []
    escape = f"group {group} would get a count of its own, and escape the member's"
    if not markets:
        if group and group not in programs.for_each_market:
            yield escape
        else:
            old_control = programs.for_each_market.get(group)
            yield from _setting_loosenings(old_control, control, programs.rulebook)
    for market in markets:
        old = programs.find(group, market)
        if old.group != group:
            yield escape
            continue
        if not set(old.markets) <= set(markets):
            yield f"{' and '.join(old.markets)} share one count, which would be split"
        elif old.limits and set(old.markets) != set(markets):
            yield "in a joint window, one market's events can make another's too late to count"
        yield from _setting_loosenings(old.control, control, programs.rulebook)


def _quote_loosenings(maker: MarketMaker, new: QuoteLimits) -> Iterator[str]:
    """Compares the control with the limits in force in each market that it would cover.

    Only its own class is compared, because `*` does not change a class that has its own limits.
    """
    if new.market is not None:
        markets = {new.market}
    else:
        keys = [key for key in maker.settings.enforced if key[2] == new.book]
        overriding = {market for market, name, _ in keys if name == new.option_class}
        markets = {market for market, _, _ in keys} - overriding | {""}
    for market in sorted(markets):
        old = quote_limits_at(maker, market, new)
        if old is None:
            yield f"it would allow quotes in {new.option_class}, which are rejected now"
        else:
            yield from _setting_loosenings(old, new, maker.rulebook)


def _setting_loosenings(
    old: Control | None, new: Control, rulebook: ActiveRulebook
) -> Iterator[str]:
    """Compares two controls setting by setting. With no old control, the defaults apply."""
    if old is None and isinstance(new, SpeedBump):
        return  # There is no default Speed Bump, so any is tighter than none.
    old = old or Limits(member="")
    for field, setting in settings_of(new.type).items():
        before, after = (setting.value_in(it, rulebook.values) for it in (old, new))
        name = setting.reason.code if setting.reason else field
        yield from setting.loosened_by(name, before, after)
