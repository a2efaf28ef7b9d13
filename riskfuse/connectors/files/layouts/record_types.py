"""Says which record some named values are: by their `type` or, for settings, by their names."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Final

from riskfuse.connectors.files.fields.field_specs import (
    CONTROL_TYPES,
    EVENT_TYPES,
    all_field_names,
    field_names,
    input_types,
)
from riskfuse.connectors.files.fields.names import near_miss, nearest, shown, squashed
from riskfuse.connectors.files.fields.vocabulary import TYPE_NAMES
from riskfuse.schemas.catalog import RECORD_CLASSES
from riskfuse.schemas.record import InvalidRecord

# Only settings are told by their names. An act, such as a kill, must say what it is.
_SETTINGS_TYPES: Final = ("limits", "quote_limits", "speed_bump", "appointments", "rulebook")
_TELLS_NOTHING: Final = {"ts", "member", "market", "markets", "group", "class", "by", "note"}
_MOST_NAMES: Final = 100


def record_type_of(named: Mapping[str, Any]) -> str:
    stated = named.get("type")
    if type(stated) is str and stated in RECORD_CLASSES:
        return stated
    for name, value in named.items():
        if squashed(name) in TYPE_NAMES:
            return _type_named(value)
    record_type = _told_by(tuple(name[:_MOST_NAMES] for name in named)[:_MOST_NAMES])
    if record_type is None:
        raise InvalidRecord("type: is missing")
    return record_type


def _type_named(value: object) -> str:
    text = value if isinstance(value, str) else shown(value)
    record_type = input_types().get(squashed(text))
    if record_type is not None:
        return record_type
    if text in RECORD_CLASSES:
        return text
    raise InvalidRecord(f"type: {shown(value)} is not a kind of record; {_hint(text[:30])}")


@lru_cache(maxsize=256)
def _hint(text: str) -> str:
    meant = nearest(text, EVENT_TYPES + CONTROL_TYPES, 0.7)
    return f"did you mean {meant!r}?" if meant else f"use {', '.join(EVENT_TYPES)} or a control"


@lru_cache(maxsize=256)
def _told_by(names: tuple[str, ...]) -> str | None:
    typed = {_meant(name) for name in names}
    best = max(_SETTINGS_TYPES, key=lambda kind: len(typed & field_names(kind).keys()))
    known = typed & field_names(best).keys()
    return None if known <= _TELLS_NOTHING or 2 * len(known) < len(typed) else best


@lru_cache(maxsize=1024)
def _meant(name: str) -> str:
    """Looks past a misspelling, so that it is then refused by name."""
    return near_miss(name.partition(".")[0], all_field_names()) or squashed(name)
