"""The evidence behind a decision: the limit, who set it, and the events that added up to it."""

import re
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Figure
from riskfuse.schemas.text import figure_text, period_text

KEPT_TRIPS: Final = 16
KEPT_STEPS: Final = 200

_PLURAL: Final = re.compile(r"\b(order|contract|dollar|pull)s\b")
_UNITS: Final = {
    "order_rate": "orders",
    "execution_rate": "contracts executed",
    "simple_order_rate": "simple orders",
    "complex_order_rate": "complex orders",
    "stock_option_order_rate": "stock-option orders",
    "simple_execution_rate": "contracts executed in simple orders",
    "complex_execution_rate": "contracts executed in complex orders",
    "stock_option_execution_rate": "contracts executed in stock-option orders",
    "identical_orders": "identical orders in a row",
    "max_order_qty": "contracts in one order",
    "max_order_notional": "dollars in one order",
    "max_daily_notional": "dollars executed today",
    "volume": "contracts executed",
    "percentage": "percent of the quoted size executed",
    "delta": "contracts of net delta",
    "vega": "contracts of net vega",
    "contract_limit": "contracts executed and not replenished",
    "speed_bump": "pulls",
}


class EvidenceStep(NamedTuple):
    """One event of a window: what it added, and the figure with it."""

    ts: int
    cause: str
    amount: Figure
    total: Figure


@dataclass(kw_only=True)
class Trip:
    """A limit that was passed, or a kill. `id` is that of the decision which announced it.

    `control` is the setting in force (None: a built-in default). `steps` lists the window's
    `events`; in the trips that a member keeps, a long list is thinned evenly.
    """

    id: str = ""
    ts: int
    member: str
    cause: str | None
    reason: str
    what: str
    markets: list[str]
    all_markets: bool = False
    group: str | None = None
    option_class: str | None = None
    book: str | None = None
    observed: Figure | None = None
    limit: Figure | None = None
    period_ms: int | None = None
    control: Control | None = None
    events: int = 0
    steps: list[EvidenceStep] = field(default_factory=list)
    leakage: int = 0
    approved_by: str | None = None

    def subject(self) -> str:
        """Who and where, such as `MM1 in XYZ (simple book) on ISE`."""
        group = "" if self.group is None else f" (group {self.group})"
        option_class = "" if self.book is None else f" in {self.option_class} ({self.book} book)"
        markets = "every market" if self.all_markets else " and ".join(self.markets)
        return f"{self.member}{group}{option_class} on {markets}"

    def finding(self) -> str:
        """What was seen, such as `213 orders in 1 s, against a limit of 212`."""
        if self.observed is None or self.limit is None:
            return "the kill switch was used"
        period = "" if self.period_ms is None else f" in {period_text(self.period_ms)}"
        observed, limit = figure_text(self.observed), figure_text(self.limit)
        unit = _UNITS[self.reason]
        if observed == "1":
            unit = _PLURAL.sub(r"\1", unit, count=1)
        return f"{observed} {unit}{period}, against a limit of {limit}"


def thinned(steps: list[EvidenceStep]) -> list[EvidenceStep]:
    """At most KEPT_STEPS of them, evenly spread, with the first and the last."""
    if len(steps) <= KEPT_STEPS:
        return steps
    return [steps[index * (len(steps) - 1) // (KEPT_STEPS - 1)] for index in range(KEPT_STEPS)]
