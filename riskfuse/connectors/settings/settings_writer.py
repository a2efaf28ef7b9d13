"""Writes controls as TOML that people can edit, and that reads back as the same controls."""

import json
import re
from collections.abc import Iterable

from riskfuse.connectors.files.json_records import to_json
from riskfuse.schemas.controls import Control, Rulebook
from riskfuse.schemas.text import printable

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def to_toml(controls: Iterable[Control], heading: str = "") -> str:
    """Writes one table for each control, with `heading` above them as a comment."""
    controls = list(controls)
    rulebooks = sum(isinstance(control, Rulebook) for control in controls)
    blocks = ["\n".join(f"# {printable(line)}".rstrip() for line in heading.splitlines())]
    for control in controls:
        named = to_json(control)
        name = named.pop("type")
        title = f"[{name}]" if name == Rulebook.type and rulebooks == 1 else f"[[{name}]]"
        blocks.append("\n".join([title, *(_pair(key, value) for key, value in named.items())]))
    return "\n".join(f"{block}\n" for block in blocks if block)


def _pair(key: str, value: object) -> str:
    return f"{key if _BARE_KEY.fullmatch(key) else _value(key)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(_pair(key, item) for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    return json.dumps(value)


def _escaped(char: str) -> str:
    if char in '"\\':
        return "\\" + char
    if char.isprintable():
        return char
    return f"\\u{ord(char):04X}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08X}"
