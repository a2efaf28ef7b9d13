"""Matches the names that people type to the names of the schemas, and finds the nearest one."""

import difflib
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Final

_CLOSE: Final = 0.8
_LONGEST: Final = 256
_LONGEST_SHOWN: Final = 60


def squashed(name: str) -> str:
    """What `Order ID`, `orderId` and `order_id` have in common."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name[:_LONGEST]).casefold()))


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is a slip of the fingers away from, if any."""
    return nearest(name, known, _CLOSE)


def nearest(name: str, known: Iterable[str], least_likeness: float = 0.0) -> str | None:
    typed = squashed(name[:_LONGEST_SHOWN])
    likeness = {candidate: _likeness(typed, squashed(candidate)) for candidate in known}
    best = max(likeness, key=likeness.__getitem__, default=None)
    return best if best is not None and likeness[best] >= least_likeness else None


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever it holds."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, bool):
        return str(value).lower()
    # Python refuses to print a very long int, but prints any Decimal.
    text = str(Decimal(value) if isinstance(value, int) else value)
    if len(text) > _LONGEST_SHOWN:
        text = text[:_LONGEST_SHOWN] + "..."
    return repr(text) if isinstance(value, str) else text


def _likeness(typed: str, known: str) -> float:
    ratio = difflib.SequenceMatcher(None, typed, known).ratio()
    # Swapped letters leave a short word with few runs in common.
    return max(ratio, _CLOSE) if sorted(typed) == sorted(known) else ratio
