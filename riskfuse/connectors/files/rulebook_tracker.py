"""Follows the rulebook as an engine would, to know its timezone and what it would refuse."""

from zoneinfo import ZoneInfo

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.schemas.controls import Control, Rulebook


class RulebookTracker:
    def __init__(self) -> None:
        self._rules = ActiveRulebook()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self._rules.timezone)

    def apply(self, control: Control) -> str | None:
        """Returns why the engine would refuse the control, or applies it and returns None."""
        refusal = refusal_of(control, self._rules)
        if refusal is not None:
            member = getattr(control, "member", None)
            return f"{control.type}{'' if member is None else f' for {member}'}: {refusal}"
        if isinstance(control, Rulebook):
            self._rules.change(control)
        return None
