"""Keeps each suggestion within the wider settings that it outranks.

A group's or a market's limits apply instead of the wider ones, and the engine raises
`limits_outranked` if they let more through. A setting for `*` is left alone, since raising it would
loosen every class that the history does not show.
"""

from collections.abc import Sequence
from dataclasses import replace

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.rules.settings.comparison import looser_limits
from riskfuse.reports.suggest.scopes import LimitsControl
from riskfuse.schemas.controls import Control, Limits, QuoteLimits


def completed(
    control: LimitsControl, others: Sequence[Control], also: tuple[str, ...]
) -> LimitsControl:
    """A copy that takes from a wider setting each limit that was measured, but had no events."""
    for wider in (each for each in others if _outranks(control, each)):
        for reason, setting in limit_settings(control.type).items():
            is_measured = not setting.is_optional or reason in also
            if is_measured and getattr(control, setting.field) is None:
                control = replace(control, **{setting.field: getattr(wider, setting.field)})
    return control


def widened(
    control: LimitsControl, suggested: Sequence[LimitsControl], rulebook: ActiveRulebook
) -> LimitsControl:
    """The control, with each limit raised to the highest of the suggestions that outrank it."""
    for narrower in (each for each in suggested if _outranks(each, control)):
        for setting in limit_settings(control.type).values():
            if getattr(narrower, setting.field) is not None:
                raised = replace(
                    control, **setting.fields_for(*setting.limit_in(narrower, rulebook))
                )
                if looser_limits(control, raised, rulebook, with_defaults=False):
                    control = raised
    return control


def _outranks(narrower: LimitsControl, wider: Control) -> bool:
    if isinstance(narrower, Limits) and isinstance(wider, Limits):
        if narrower.group == wider.group:
            is_within = not wider.markets
        else:
            shared = set(narrower.markets or ()) & set(wider.markets or narrower.markets or ())
            is_within = not wider.group and bool(shared)
    elif isinstance(narrower, QuoteLimits) and isinstance(wider, QuoteLimits):
        is_same_book = (narrower.option_class, narrower.book) == (wider.option_class, wider.book)
        is_within = is_same_book and wider.market is None
    else:
        return False
    return is_within and narrower.member == wider.member and not wider.notify_only
