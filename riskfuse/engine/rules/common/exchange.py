"""The rulebook's settings that belong to no one rule. Its schema says what each means."""

from riskfuse.engine.base.rulebook import PRESETS
from riskfuse.engine.rule_table.bounds import (
    LONGEST_PERIOD_MS,
    ControlRefused,
    RulebookValues,
    between,
    each,
    name,
    one_of,
)
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.schemas.controls import Control


def check_period_order(control: Control, rulebook: RulebookValues) -> None:
    if rulebook["min_period_ms"] > rulebook["max_period_ms"]:
        raise ControlRefused("min_period_ms", "must not be above max_period_ms")


PRESET = RulebookSetting("preset", "ise", one_of(*PRESETS))
MIN_PERIOD_MS = RulebookSetting("min_period_ms", 1_000, between(1, LONGEST_PERIOD_MS))
MAX_PERIOD_MS = RulebookSetting("max_period_ms", 86_400_000, between(1, LONGEST_PERIOD_MS))
ROOTS = RulebookSetting[dict[str, str]]("roots", {}, each(name))

RULE = Rule(
    PRESET,
    MIN_PERIOD_MS,
    MAX_PERIOD_MS,
    ROOTS,
    RulebookSetting("repeat_memory", 10_000, between(1, 1_000_000)),
    RulebookSetting("two_person_loosening", False),
    RulebookSetting("require_limits", False),
    RulebookSetting("order_memory", 10_000, between(2, 10_000_000)),
    RulebookSetting("max_members", 10_000, between(1, 10_000_000)),
    RulebookSetting("max_markets", 100, between(1, 100_000)),
    RulebookSetting("max_groups", 1_000, between(1, 100_000)),
    RulebookSetting("max_classes", 10_000, between(1, 100_000)),
    RulebookSetting("accepts", False),
    Reason("control_refused"),
)
