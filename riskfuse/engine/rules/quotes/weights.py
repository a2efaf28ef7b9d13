"""Weights a market maker's fills by who was on the other side.

A fill against a Priority Customer says less about being picked off than one against a firm, so a
market maker may count it at, say, 50%. Weights apply to every figure, but not to the size quoted.
"""

from riskfuse.engine.limits.fill_window import WHOLE
from riskfuse.engine.rule_table.bounds import between, each, one_of
from riskfuse.engine.rule_table.rule import Rule, Setting
from riskfuse.schemas.controls import QuoteLimits
from riskfuse.schemas.events import CAPACITIES, Execution


def weight_of(execution: Execution, control: QuoteLimits) -> int:
    """How many hundredths of a contract each of the execution's contracts counts for."""
    capacity = execution.contra_capacity
    if capacity is None or control.weights is None:
        return WHOLE
    return control.weights.get(capacity, WHOLE)


def _other_weights(field: str, old: dict[str, int] | None, new: dict[str, int] | None) -> list[str]:
    if all((old or {}).get(it, WHOLE) == (new or {}).get(it, WHOLE) for it in CAPACITIES):
        return []
    return ["other weights, higher or lower, can lower the net delta and vega"]


_BOUNDS = each(between(0, 1_000), keys=one_of(*CAPACITIES))

RULE = Rule(Setting(QuoteLimits, "weights", _BOUNDS, loosened_by=_other_weights))
