"""Months and quarters as controls name them, and what the controls on customers may hold."""

import re
from typing import Any, Final

from riskfuse.engine.rule_table.bounds import (
    ControlRefused,
    RulebookValues,
    between,
    each,
    name,
    one_of,
)
from riskfuse.engine.rule_table.rule import Rule, Setting
from riskfuse.schemas.controls import CustomerControl, Designation, LinkedAccounts, TallyAdjustment
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL

_MOST_ORDERS: Final = 1_000_000_000
_PERIOD: Final = re.compile(r"(19[7-9]\d|20\d\d)-(?:(0[1-9]|1[0-2])|Q([1-4]))", re.ASCII)


def months_of(period: str) -> range:
    """The months of `2026-10` or `2026-Q4`, numbered as in `Day`. Other text has none."""
    match = _PERIOD.fullmatch(period)
    if match is None:
        return range(0)
    span = 1 if match[2] else 3
    first = int(match[1]) * 12 + (int(match[2] or match[3]) - 1) * span
    return range(first, first + span)


def _month(field: str, value: Any, rulebook: RulebookValues) -> None:
    if len(months_of(value)) != 1:
        raise ControlRefused(field, f"is {value!r}, and must be a month such as '2026-10'")


def _period(field: str, value: Any, rulebook: RulebookValues) -> None:
    if len(months_of(value)) == 0:
        forms = "a quarter such as '2027-Q1', or a month such as '2027-01'"
        raise ControlRefused(field, f"is {value!r}, and must be {forms}")


RULE = Rule(
    Setting(CustomerControl, "customer", name, required=True),
    Setting(TallyAdjustment, "month", _month, required=True),
    Setting(TallyAdjustment, "orders", between(-_MOST_ORDERS, _MOST_ORDERS), required=True),
    Setting(Designation, "status", one_of(PROFESSIONAL, PRIORITY_CUSTOMER), required=True),
    Setting(Designation, "period", _period, required=True),
    Setting(LinkedAccounts, "accounts", each(name)),
)
