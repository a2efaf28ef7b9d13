"""The ways in which a change to a setting can let more through.

Each function is given a field's name, its old value and its new one. It returns a phrase for each
way in which the new value is looser, so an empty list means that it is at least as tight.
"""

from collections.abc import Callable
from typing import Any

from riskfuse.schemas.controls import Rate
from riskfuse.schemas.text import figure_text, period_text

Loosening = Callable[[str, Any, Any], list[str]]


def no_change(field: str, old: object, new: object) -> list[str]:
    """For a field that no change loosens, such as one that only says what a control covers."""
    return []


def any_change(field: str, old: object, new: object) -> list[str]:
    return [] if new == old else [f"{field} changes"]


def any_change_because(phrase: str) -> Loosening:
    """The same as `any_change`, with a phrase that says why."""
    return lambda field, old, new: [] if new == old else [phrase]


def switching_off(field: str, old: bool, new: bool) -> list[str]:
    return [f"{field} is turned off"] if old and not new else []


def higher_limit(field: str, old: Any, new: Any) -> list[str]:
    """For a limit, which is a number or a `Rate`. None means that it is not set."""
    if old is None:
        return []
    if new is None:
        return [f"{field} is dropped"]
    if isinstance(old, Rate):
        shorter = shorter_period(field, old.period_ms or 0, new.period_ms)
        return higher_limit(field, old.max, new.max) + shorter
    if new > old:
        return [f"{field} rises from {figure_text(old)} to {figure_text(new)}"]
    return []


def looser_rate(field: str, old: Rate, new: Rate) -> list[str]:
    """Unlike `higher_limit`, it takes 5 in a second to be tighter than 100 in ten seconds."""
    most_in_old_period = (new.max or 0) * -(-(old.period_ms or 0) // (new.period_ms or 1))
    return higher_limit(field, old, new) if most_in_old_period > (old.max or 0) else []


def shorter_period(field: str, old_ms: int, new_ms: int) -> list[str]:
    """Even with a lower limit, a shorter window forgets part of what has been used."""
    if new_ms >= old_ms:
        return []
    periods = f"{period_text(old_ms)} to {period_text(new_ms)}"
    return [f"the period of {field} shrinks from {periods}"]
