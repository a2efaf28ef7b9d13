"""What a field of a control may hold.

A bounds check is given the field's name, its value, and the rulebook's values by name. It raises
`ControlRefused` if the value is not allowed.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, Final

from riskfuse.schemas.controls import Rate
from riskfuse.schemas.validation import MAX_NAME_LENGTH

MAX_COUNT: Final = (1 << 63) - 1
LONGEST_PERIOD_MS: Final = 366 * 86_400_000

RulebookValues = Mapping[str, Any]
Bounds = Callable[[str, Any, RulebookValues], None]

_TIME_OF_DAY: Final = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?", re.ASCII)


class ControlRefused(Exception):
    """A control is invalid, and nothing of it has taken effect."""

    def __init__(self, field: str, fault: str) -> None:
        super().__init__(f"{field} {fault}")
        self.field = field


def anything(field: str, value: object, rulebook: RulebookValues) -> None:
    """Allows every value of the field's type."""


def between(least: int, most: int = MAX_COUNT) -> Bounds:
    def check(field: str, value: Any, rulebook: RulebookValues) -> None:
        if not least <= value <= most:
            allowed = f"{least:,} or more" if most == MAX_COUNT else f"from {least:,} to {most:,}"
            raise ControlRefused(field, f"is {value:,}, and must be {allowed}")

    return check


def one_of(*choices: str) -> Bounds:
    def check(field: str, value: Any, rulebook: RulebookValues) -> None:
        if value not in choices:
            raise ControlRefused(field, f"is {value!r}, and must be one of {', '.join(choices)}")

    return check


def each(item_bounds: Bounds, *, keys: Bounds = anything) -> Bounds:
    """Bounds for the items of a list, or for the values and keys of a map."""

    def check(field: str, value: Any, rulebook: RulebookValues) -> None:
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            keys(field, key, rulebook)
            item_bounds(field, item, rulebook)

    return check


def name(field: str, value: str, rulebook: RulebookValues) -> None:
    if not 0 < len(value) <= MAX_NAME_LENGTH:
        raise ControlRefused(field, f"must have names of 1 to {MAX_NAME_LENGTH} characters")


def time_of_day(field: str, value: str, rulebook: RulebookValues) -> None:
    if _TIME_OF_DAY.fullmatch(value) is None:
        raise ControlRefused(field, f"is {value!r}, and must be a time of day such as '09:30'")


def rate(field: str, value: Rate, rulebook: RulebookValues) -> None:
    """Any count, over a period that the rulebook allows."""
    periods = between(rulebook["min_period_ms"], rulebook["max_period_ms"])
    for part, bounds in (("max", between(0)), ("period_ms", periods)):
        if getattr(value, part) is None:
            raise ControlRefused(f"{field}.{part}", "is missing")
        bounds(f"{field}.{part}", getattr(value, part), rulebook)
