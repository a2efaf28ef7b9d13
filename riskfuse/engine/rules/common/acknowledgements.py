"""Acknowledging an alert decides nothing. It is a control so that the audit has it."""

from typing import Any, Final

from riskfuse.engine.rule_table.bounds import ControlRefused, RulebookValues
from riskfuse.engine.rule_table.rule import Rule, Setting
from riskfuse.schemas.controls import Acknowledge

_MAX_ALERTS: Final = 2_000


def _some_ids(field: str, value: Any, rulebook: RulebookValues) -> None:
    if not 0 < len(value) <= _MAX_ALERTS:
        raise ControlRefused(field, f"must have 1 to {_MAX_ALERTS:,} ids")


RULE = Rule(Setting(Acknowledge, "alerts", _some_ids, required=True))
