"""A member may tighten its limits, and never loosen them.

A change passes only if whatever trips the old settings trips the new ones no later. Where that
cannot be shown from the settings alone it is refused, and an operator can still make it.
"""

from collections.abc import Iterator
from typing import Final

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.limits.program import CountingProgram, ProgramControl
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.member import Member
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.engine.rules.quotes.quote_figures import PARAMETERS, WHOLE
from riskfuse.schemas.controls import (
    Control,
    Kill,
    Limits,
    QuoteLimits,
    Reenter,
    Replenish,
    SpeedBump,
)
from riskfuse.schemas.text import figure_text, period_text

MEMBERS_CONTROLS: Final = (Limits, QuoteLimits, SpeedBump, Kill, Reenter, Replenish)


def loosenings(scratch: Member, control: Control) -> list[str]:
    """How a valid control could let more through. `scratch` is a copy, since this opens books."""
    faults: Iterator[str] = iter(())
    # A trial stops nothing, and the enforced limits stay beside it.
    if isinstance(control, QuoteLimits) and not control.notify_only:
        faults = _of_quotes(scratch.maker, control)
    elif isinstance(control, Limits | SpeedBump) and not control.notify_only:
        faults = _of_programs(programs_for(scratch, control), control)
    return list(dict.fromkeys(faults))


def programs_for(member: Member, control: ProgramControl) -> ProgramSet:
    return member.orders if isinstance(control, Limits) else member.maker.speed_bumps


def group_of(control: ProgramControl) -> str:
    return (control.group or "") if isinstance(control, Limits) else ""


def quote_limits_at(maker: MarketMaker, market: str, control: QuoteLimits) -> QuoteLimits | None:
    """Those enforced in the control's class and book. The market "" is any that has none."""
    book = maker.find(market, control.option_class or "*", control.book)
    maker.books.clear()
    return None if book is None else book.risk.control


def _of_programs(programs: ProgramSet, control: ProgramControl) -> Iterator[str]:
    group, markets = group_of(control), control.markets or []
    new = _program(programs, control)
    escape = f"group {group} would get a count of its own, and escape the member's"
    if not markets:
        if group and group not in programs.for_each_market:
            yield escape
        else:
            yield from _weaker(_program(programs, programs.for_each_market.get(group)), new)
    for market in markets:
        old = programs.find(group, market)
        if old.group != group:
            yield escape
            continue
        if not set(old.markets) <= set(markets):
            yield f"{' and '.join(old.markets)} share one count, which would be split"
        elif old.gauges and set(old.markets) != set(markets):
            yield "in a joint window, one market's events can make another's too late to count"
        yield from _weaker(old, new)


def _program(programs: ProgramSet, control: ProgramControl | None) -> CountingProgram:
    """So that a field left out is compared by the default that it falls back to."""
    program = CountingProgram(programs.what, "", [])
    program.configure(control, programs.rules)
    return program


def _weaker(old: CountingProgram, new: CountingProgram) -> Iterator[str]:
    for reason, before in old.gauges.items():
        after = new.gauges.get(reason)
        yield from _higher(reason, before.limit, None if after is None else after.limit)
        # Even with a smaller count, a shorter window forgets part of what has been used.
        if after is not None and after.period_ms < before.period_ms:
            periods = f"{period_text(before.period_ms)} to {period_text(after.period_ms)}"
            yield f"the period of {reason} would shrink from {periods}"
        if after is not None:
            yield from _later_warning(before.warn_at, after.warn_at)
    if getattr(old.control, "cancel_all", False) and not getattr(new.control, "cancel_all", False):
        yield "cancel_all would be turned off"


def _of_quotes(maker: MarketMaker, new: QuoteLimits) -> Iterator[str]:
    """A class with limits of its own is untouched by `*`, so one class stands for all."""
    if new.market is not None:
        markets = {new.market}
    else:
        places = [place for place in maker.limits if place[2] == new.book]
        overriding = {market for market, name, _ in places if name == new.option_class}
        markets = {market for market, _, _ in places} - overriding | {""}
    for market in sorted(markets):
        old = quote_limits_at(maker, market, new)
        if old is None:
            yield f"it would allow quotes in {new.option_class}, which are rejected now"
        else:
            yield from _weaker_quotes(old, new, maker.rules)


def _weaker_quotes(old: QuoteLimits, new: QuoteLimits, rules: ActiveRulebook) -> Iterator[str]:
    for name in (*PARAMETERS, "contract_limit"):
        if getattr(old, name) is not None:
            yield from _higher(name, getattr(old, name), getattr(new, name))
    # Delta and vega are net figures: more history, or more weight, can also cancel more out.
    if new.period_ms != old.period_ms:
        yield "another period_ms, longer or shorter, can lower the net delta and vega"
    if _weights(new) != _weights(old):
        yield "other weights, higher or lower, can lower the net delta and vega"
    if new.percentage_method != old.percentage_method:
        yield "the other percentage_method can give a lower figure"
    if old.reentry_required and not new.reentry_required:
        yield "reentry_required would be turned off"
    marks = [rules.warn_at if it.warn_at is None else it.warn_at for it in (old, new)]
    yield from _later_warning(*marks)


def _weights(limits: QuoteLimits) -> dict[str, int]:
    return {name: weight for name, weight in (limits.weights or {}).items() if weight != WHOLE}


def _higher(name: str, before: float, after: float | None) -> Iterator[str]:
    if after is None:
        yield f"{name} would be dropped"
    elif after > before:
        yield f"{name} would rise from {figure_text(before)} to {figure_text(after)}"


def _later_warning(before: list[int], after: list[int]) -> Iterator[str]:
    if before and (not after or min(after) > min(before)):
        yield f"the warning at {min(before)}% would come later, or not at all"
