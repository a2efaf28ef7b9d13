"""Weights a market maker's fills by who was on the other side.

A fill against a Priority Customer says less about being picked off than one against a firm, so a
market maker may count it at, say, 50%. Weights apply to every figure, not to the size quoted.
"""

from riskfuse.engine.rules.quotes.quote_figures import WHOLE
from riskfuse.schemas.events import Execution


def weight_of(execution: Execution, weights: dict[str, int]) -> int:
    """The hundredths of a contract that each of its contracts counts for."""
    capacity = execution.contra_capacity
    return WHOLE if capacity is None else weights.get(capacity, WHOLE)
