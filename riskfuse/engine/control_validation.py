"""Finds what is wrong with a control before any of it takes effect."""

import math
import re
from collections.abc import Iterable
from typing import Final
from zoneinfo import ZoneInfo

from riskfuse.engine.base.rulebook import PRESETS, ActiveRulebook
from riskfuse.engine.limits.program import CEILINGS, OPTIONAL_RATES
from riskfuse.schemas.controls import (
    Appointments,
    ClassControl,
    Control,
    Limits,
    Listings,
    QuoteLimits,
    Rate,
    Reenable,
    Replenish,
    Rulebook,
    SpeedBump,
)
from riskfuse.schemas.decisions import ORDERS, QUOTES
from riskfuse.schemas.events import BOOKS, CAPACITIES
from riskfuse.schemas.validation import MAX_LEGS, MAX_NAME_LENGTH, MAX_PRICE

ALLOCATIONS: Final = ("time", "customer_pro_rata", "pro_rata")
BOUNDED_SHAPES: Final = ("vertical", "butterfly", "box", "calendar")
# A block lists markets and groups, and must fit in one Kafka record with the longest of names.
MAX_MARKETS: Final = 100
MAX_GROUPS: Final = 500

_MAX_COUNT: Final = (1 << 63) - 1
_MAX_PERIOD_MS: Final = 366 * 86_400_000
_TIME_OF_DAY: Final = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?", re.ASCII)
_RATIO: Final = re.compile(r"[1-9]\d{0,2}:[1-9]\d{0,2}", re.ASCII)
_RULEBOOK_RANGES: Final = {
    "min_period_ms": (1, _MAX_PERIOD_MS),
    "max_period_ms": (1, _MAX_PERIOD_MS),
    "max_skew_ms": (0, _MAX_PERIOD_MS),
    "repeat_memory": (1, 1_000_000),
    "parent_memory": (1, 10_000_000),
    "tally_months": (6, 1_600),
    "max_legs": (2, MAX_LEGS),
    "max_ratio": (1, 1_000),
    "legging_limit": (2, 3),
    "tick": (1, MAX_PRICE),
    "continuous_percent": (0, 100),
}
_RULEBOOK_CHOICES: Final[dict[str, tuple[str, ...]]] = {
    "preset": tuple(PRESETS),
    "clock": ("event", "broker"),
    "professional_review": ("quarterly", "monthly"),
    "allocation": ALLOCATIONS,
}


class ControlRefused(Exception):
    def __init__(self, field: str, fault: str) -> None:
        super().__init__(f"{field} {fault}")
        self.field = field


def refusal_of(control: Control, rules: ActiveRulebook) -> ControlRefused | None:
    try:
        check_control(control, rules)
    except ControlRefused as refusal:
        return refusal
    return None


def check_control(control: Control, rules: ActiveRulebook) -> None:
    """Raises `ControlRefused`, naming the first field at fault."""
    _names("group", [getattr(control, "group", None)])
    _names("market", [getattr(control, "market", None)])
    _names("class", [getattr(control, "option_class", None)])
    markets = getattr(control, "markets", None) or []
    if len(markets) > MAX_MARKETS:
        raise ControlRefused("markets", f"has {len(markets):,} names, and may have {MAX_MARKETS}")
    _names("markets", markets)
    for percent in getattr(control, "warn_at", None) or []:
        _between("warn_at", percent, 1, 100)
    if isinstance(control, Limits):
        _limits(control, rules)
    elif isinstance(control, QuoteLimits):
        _quote_limits(control)
    elif isinstance(control, SpeedBump):
        _between("trips", control.trips, 1, _MAX_COUNT)
        _between("period_ms", control.period_ms, 1, _MAX_PERIOD_MS)
    elif isinstance(control, Appointments):
        _one_of("role", control.role, ("primary", "competitive"))
        _present("classes", control.classes)
        _names("classes", control.classes or [])
        _names("preferred_classes", control.preferred_classes or [])
    elif isinstance(control, Reenable):
        if control.what is not None:
            _one_of("what", control.what, (ORDERS, QUOTES))
        if rules.two_person_reenable and not (control.by or "").strip():
            raise ControlRefused("by", "is missing, and re-enabling takes two named people")
    elif isinstance(control, ClassControl):
        if control.book is not None:
            _one_of("book", control.book, BOOKS)
        if isinstance(control, Replenish) and control.contracts is not None:
            _between("contracts", control.contracts, 1, _MAX_COUNT)
    elif isinstance(control, Listings):
        _present("class", control.option_class)
        _present("series", control.series)
        _names("series", control.series or [])
    elif isinstance(control, Rulebook):
        _rulebook(control, rules)


def _limits(control: Limits, rules: ActiveRulebook) -> None:
    for field in ("order_rate", "execution_rate", *OPTIONAL_RATES):
        _rate(field, getattr(control, field), rules.min_period_ms, rules.max_period_ms)
    for field in CEILINGS:
        if getattr(control, field) is not None:
            _between(field, getattr(control, field), 0, _MAX_COUNT)


def _quote_limits(control: QuoteLimits) -> None:
    _present("class", control.option_class)
    _one_of("book", control.book, BOOKS)
    _between("period_ms", control.period_ms, 1, _MAX_PERIOD_MS)
    _between("volume", control.volume, 0, _MAX_COUNT)
    _present("percentage", control.percentage)
    percentage = control.percentage or 0
    if isinstance(percentage, int):
        _between("percentage", percentage, 0, _MAX_COUNT)
    elif not math.isfinite(percentage) or percentage < 0:
        raise ControlRefused("percentage", f"is {percentage}, and must be 0 or more")
    _between("delta", control.delta, 0, _MAX_COUNT)
    _between("vega", control.vega, 0, _MAX_COUNT)
    _one_of("percentage_method", control.percentage_method, ("class", "series"))
    if control.contract_limit is not None:
        _between("contract_limit", control.contract_limit, 0, _MAX_COUNT)
    for capacity, weight in (control.weights or {}).items():
        _one_of("weights", capacity, CAPACITIES)
        _between("weights", weight, 0, 1_000)


def _rulebook(control: Rulebook, rules: ActiveRulebook) -> None:
    for field, (least, most) in _RULEBOOK_RANGES.items():
        if getattr(control, field) is not None:
            _between(field, getattr(control, field), least, most)
    for field, choices in _RULEBOOK_CHOICES.items():
        if getattr(control, field) is not None:
            _one_of(field, getattr(control, field), choices)
    for field in ("order_rate_starts", "session_opens", "session_closes"):
        text = getattr(control, field)
        if text is not None and _TIME_OF_DAY.fullmatch(text) is None:
            raise ControlRefused(field, f"is {text!r}, and must be a time of day such as '09:30'")
    if (control.session_opens or rules.session_opens) >= (
        control.session_closes or rules.session_closes
    ):
        raise ControlRefused("session_closes", "must be later than session_opens")
    if control.timezone is not None:
        _timezone(control.timezone)
    shortest = control.min_period_ms or rules.min_period_ms
    longest = control.max_period_ms or rules.max_period_ms
    if shortest > longest:
        raise ControlRefused("min_period_ms", "must not be above max_period_ms")
    _rate("default_order_rate", control.default_order_rate, shortest, longest)
    _rate("default_execution_rate", control.default_execution_rate, shortest, longest)
    _rulebook_tables(control)


def _rulebook_tables(control: Rulebook) -> None:
    _names("roots", (control.roots or {}).values())
    for ratio in control.ratios or []:
        if _RATIO.fullmatch(ratio) is None:
            raise ControlRefused("ratios", f"has {ratio!r}, which is not a ratio such as '2:3'")
    for legs in (control.legging_limits or {}).values():
        _between("legging_limits", legs, 2, 3)
    for shape, buffer in (control.price_buffers or {}).items():
        _one_of("price_buffers", shape, BOUNDED_SHAPES)
        _between("price_buffers", buffer, 0, MAX_PRICE)
    for allocation in (control.allocations or {}).values():
        _one_of("allocations", allocation, ALLOCATIONS)
    for tick in (control.ticks or {}).values():
        _between("ticks", tick, 1, MAX_PRICE)


def _timezone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fault = f"is {name!r}, and must be an IANA zone such as 'America/New_York'"
        raise ControlRefused("timezone", fault) from None


def _rate(field: str, rate: Rate | None, shortest_ms: int, longest_ms: int) -> None:
    if rate is not None:
        _between(f"{field}.max", rate.max, 0, _MAX_COUNT)
        _between(f"{field}.period_ms", rate.period_ms, shortest_ms, longest_ms)


def _names(field: str, names: Iterable[str | None]) -> None:
    for name in names:
        if name is not None and not 0 < len(name) <= MAX_NAME_LENGTH:
            raise ControlRefused(field, f"must have names of 1 to {MAX_NAME_LENGTH} characters")


def _present(field: str, value: object) -> None:
    if value is None:
        raise ControlRefused(field, "is missing")


def _between(field: str, value: int | None, least: int, most: int) -> None:
    _present(field, value)
    if value is not None and not least <= value <= most:
        bounds = f"{least:,} or more" if most == _MAX_COUNT else f"from {least:,} to {most:,}"
        raise ControlRefused(field, f"is {value:,}, and must be {bounds}")


def _one_of(field: str, value: str | None, choices: tuple[str, ...]) -> None:
    _present(field, value)
    if value not in choices:
        raise ControlRefused(field, f"is {value!r}, and must be one of {', '.join(choices)}")
