"""Lets an action give a setting's times as `16:00`, `open` or `close`: the next such moment."""

import re
from datetime import datetime, time, timedelta
from typing import Any, Final
from zoneinfo import ZoneInfo

from riskfuse.engine.base.days import NS_PER_SECOND, local_ns
from riskfuse.schemas.controls import Rulebook

_TIME_OF_DAY: Final = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)


def with_times(named: dict[str, Any], rulebook: Rulebook, now_ns: int) -> dict[str, Any]:
    """An end comes after a start that is given in the same way."""
    words = {"open": rulebook.session_opens, "close": rulebook.session_closes}
    for field in ("starts_at", "ends_at"):
        text = named.get(field)
        text = text.strip().lower() if isinstance(text, str) else ""
        if match := _TIME_OF_DAY.fullmatch(words.get(text) or text):
            hour, minute, second = (int(it or 0) for it in match.groups())
            now_ns = _next(time(hour, minute, second), ZoneInfo(rulebook.timezone or "UTC"), now_ns)
            named = named | {field: now_ns}
    return named


def _next(moment: time, zone: ZoneInfo, after_ns: int) -> int:
    day = datetime.fromtimestamp(after_ns // NS_PER_SECOND, zone).date()
    today_ns = local_ns(day, moment, zone)
    return today_ns if today_ns > after_ns else local_ns(day + timedelta(days=1), moment, zone)
