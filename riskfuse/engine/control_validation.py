"""Finds what is wrong with a control before any of it takes effect."""

from collections.abc import Callable
from typing import Final

from riskfuse.engine.base.rulebook import ActiveRulebook, changes_in
from riskfuse.engine.rule_table.bounds import ControlRefused, RulebookValues
from riskfuse.engine.rule_table.table import settings_of
from riskfuse.engine.rules.blocks.two_people import check_sender
from riskfuse.engine.rules.common.exchange import check_period_order
from riskfuse.engine.rules.common.guards import guard_of
from riskfuse.engine.rules.common.trading import check_session_order
from riskfuse.engine.rules.settings.removal import check_scope
from riskfuse.engine.rules.settings.schedule import check_times
from riskfuse.schemas.controls import Control, GuardedControl, Rulebook

# A control with several faults is refused for the first, and a replay must name the same one. So
# this order is fixed. Every other field, a new one too, follows in the order of its schema.
_CHECKED_FIRST: Final[tuple[str | Callable[[Control, RulebookValues], None], ...]] = (
    *("group", "market", "class", "markets", "warn_at", "what", check_sender),
    *("min_period_ms", "max_period_ms", "max_skew_ms", "repeat_memory", "parent_memory"),
    *("tally_months", "max_legs", "max_ratio", "legging_limit", "tick", "continuous_percent"),
    *("preset", "clock", "professional_review", "allocation", "order_rate_starts"),
    *("session_opens", "session_closes", check_session_order, "timezone", check_period_order),
)


def refusal_of(control: Control, rulebook: ActiveRulebook) -> ControlRefused | None:
    try:
        check_control(control, rulebook)
    except ControlRefused as refusal:
        return refusal
    return None


def check_control(control: Control, rulebook: ActiveRulebook) -> None:
    """Raises `ControlRefused`, naming the first field at fault."""
    settings, values = settings_of(control.type), rulebook.values
    if isinstance(control, Rulebook):
        # Its fields must fit the rulebook that it would make.
        values = values | changes_in(control)
    for check in _CHECKED_FIRST:
        if not isinstance(check, str):
            check(control, values)
        elif check in settings and getattr(control, settings[check].attribute) is not None:
            settings[check].check(control, values)
    for setting in settings.values():
        setting.check(control, values)
    check_times(control, values)
    check_scope(control, values)
    if isinstance(control, GuardedControl):
        guard_of(control)
