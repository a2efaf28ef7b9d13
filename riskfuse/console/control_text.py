"""Describes controls in words, for the audit, previews and the command line."""

from dataclasses import replace
from typing import Any, Final

from riskfuse.connectors.files import to_json
from riskfuse.schemas.controls import ENVELOPE, Control, MemberControl
from riskfuse.schemas.text import figure_text, period_text

SCOPE_FIELDS: Final = ("group", "market", "markets", "class", "book")

_ITEMS_SHOWN: Final = 40


def member_named_by(control: Control | None) -> str | None:
    return control.member if isinstance(control, MemberControl) else None


def unsigned_json(control: Control) -> dict[str, Any]:
    """The control as JSON, without its time, sender, note and guard."""
    named = to_json(replace(control, ts=0, by=None, note=None))
    named.pop("guard", None)
    return named


def setting_values(control: Control) -> dict[str, Any]:
    hidden = ("type", *ENVELOPE)
    return {name: value for name, value in to_json(control).items() if name not in hidden}


def summary(control: Control, only: tuple[str, ...] | None = None, *, whole: bool = False) -> str:
    """The control on one line: `markets ISE, GMNI; order_rate 100 in 1 s; cancel_all on`."""
    values = setting_values(control)
    names = [name for name in values if only is None or name in only]
    return "; ".join(f"{name} {value_text(values[name], whole=whole)}" for name in names)


def value_text(value: Any, *, whole: bool = False) -> str:
    """A long list or table is cut short, unless it is wanted `whole`."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int):
        return figure_text(value)
    if isinstance(value, dict) and set(value) == {"max", "period_ms"}:
        return f"{value_text(value['max'])} in {period_text(int(value['period_ms']))}"
    if isinstance(value, dict | list):
        items = _items_of(value)
        shown = items if whole else items[:_ITEMS_SHOWN]
        more = f" and {len(items) - len(shown):,} more" if len(items) > len(shown) else ""
        return (", ".join(shown) or "none") + more
    return str(value)


def long_difference(before: Any, after: Any) -> tuple[str, str, int] | None:
    """For lists or tables too long to show: what goes, what comes, and how many items stay."""
    if not all(isinstance(it, dict | list) for it in (before, after)):
        return None
    old, new = _items_of(before), _items_of(after)
    if max(len(old), len(new)) <= _ITEMS_SHOWN:
        return None
    kept = set(old) & set(new)
    gone, added = ([it for it in items if it not in kept] for items in (old, new))
    return value_text(gone, whole=True), value_text(added, whole=True), len(kept)


def _items_of(value: dict[str, Any] | list[Any]) -> list[str]:
    if isinstance(value, dict):
        return [f"{key}={value_text(item)}" for key, item in sorted(value.items())]
    return list(map(value_text, value))
