"""The rulebook as a dict, and its calendar."""

from datetime import datetime
from zoneinfo import ZoneInfo

from riskfuse.schemas.controls import Rate

KEPT_DAYS = 8
PRESETS = {
    "ise": {"max_legs": 10, "max_ratio": 3, "ratios": [], "named_strategies_only": False},
    "ise-2001": {
        "max_legs": 4,
        "max_ratio": 3,
        "ratios": ["1:1", "1:2", "2:3"],
        "named_strategies_only": True,
    },
}
DEFAULTS = PRESETS["ise"] | {
    "timezone": "America/New_York",
    "order_rate_starts": "00:00",
    "default_order_rate": Rate(5_000, 1_000),
    "default_execution_rate": Rate(50_000, 1_000),
    "min_period_ms": 1_000,
    "max_period_ms": 86_400_000,
    "clock": "event",
    "max_skew_ms": 5_000,
    "repeat_memory": 10_000,
    "accepts": False,
    "roots": {},
    "legging_limit": 3,
    "legging_limits": {},
    "price_buffers": {},
    "professional_review": "quarterly",
    "reject_mismarked": False,
    "warn_at": [],
    "two_person_reenable": False,
    "two_person_loosening": False,
    "require_limits": False,
    "order_memory": 10_000,
    "max_members": 10_000,
    "max_markets": 100,
    "max_groups": 1_000,
    "max_classes": 10_000,
}


def local(ts, rules):
    return datetime.fromtimestamp(ts // 10**9, ZoneInfo(rules["timezone"]))


def date_of(ts, rules):
    return local(ts, rules).date()


def marks(control, rules):
    """The percentages at which to warn."""
    chosen = getattr(control, "warn_at", None)
    return sorted(set(rules["warn_at"] if chosen is None else chosen))
