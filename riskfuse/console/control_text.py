"""Describes controls in words, for the audit, previews and the command line."""

from dataclasses import replace
from typing import Any, Final

from riskfuse.connectors.files import to_json
from riskfuse.schemas.controls import Control, MemberControl
from riskfuse.schemas.text import figure_text, period_text

SCOPE_FIELDS: Final = ("group", "market", "markets", "class", "book")

_ENVELOPE: Final = ("type", "ts", "member", "by", "note")
_ITEMS_SHOWN: Final = 40


def member_named_by(control: Control | None) -> str | None:
    return control.member if isinstance(control, MemberControl) else None


def unsigned_json(control: Control) -> dict[str, Any]:
    """The control as JSON, without its time, sender and note."""
    return to_json(replace(control, ts=0, by=None, note=None))


def setting_values(control: Control) -> dict[str, Any]:
    return {name: value for name, value in to_json(control).items() if name not in _ENVELOPE}


def summary(control: Control, only: tuple[str, ...] | None = None) -> str:
    """The control on one line: `markets ISE, GMNI; order_rate 100 in 1 s; cancel_all on`."""
    values = setting_values(control)
    names = [name for name in values if only is None or name in only]
    return "; ".join(f"{name} {value_text(values[name])}" for name in names)


def value_text(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int):
        return figure_text(value)
    if isinstance(value, dict) and set(value) == {"max", "period_ms"}:
        return f"{value_text(value['max'])} in {period_text(int(value['period_ms']))}"
    if isinstance(value, dict):
        value = [f"{key}={value_text(item)}" for key, item in sorted(value.items())]
    if isinstance(value, list):
        more = f" and {len(value) - _ITEMS_SHOWN:,} more" if len(value) > _ITEMS_SHOWN else ""
        return (", ".join(map(value_text, value[:_ITEMS_SHOWN])) or "none") + more
    return str(value)
