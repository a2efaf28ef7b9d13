"""Works out which field each name on a record stands for.

A name is a field's own (`order_rate`), a part of one (`order_rate.max`, `legging_limits.XYZ`,
`leg2_side`), or a field of the only leg, fill or quote entry, written flat (`series`).
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final

from riskfuse.connectors.files.fields import vocabulary
from riskfuse.connectors.files.fields.field_specs import (
    EVENT_TYPES,
    FieldSpec,
    field_names,
    spellings,
)
from riskfuse.connectors.files.fields.names import near_miss, nearest, shown, squashed
from riskfuse.schemas.record import InvalidRecord

MAX_FIELDS: Final = 1_000
_NUMBERED: Final = re.compile(r"([a-z]+)([0-9]{1,5})([a-z]+)")

# A field, then perhaps a part of it: a record's field, a map's key, or an item and its field.
Path = tuple[str] | tuple[str, str] | tuple[str, int, str]
FLAT: Final = -1


@dataclass
class ColumnLayout:
    """`paths` has the names that are used, and `notes` a remark for each that is not."""

    paths: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def lay_out(shape: FieldSpec, names: Sequence[str], *, strict: bool) -> ColumnLayout:
    """Raises `InvalidRecord` for a name that looks misspelt or, if `strict`, is unknown."""
    if len(names) > MAX_FIELDS:
        raise InvalidRecord(f"has more than {MAX_FIELDS:,} fields")
    layout = ColumnLayout()
    taken: dict[Path, str] = {}
    for name in names:
        if path := _path(shape, name):
            if path in taken:
                raise _given_twice(taken[path], name)
            layout.paths[name], taken[path] = path, name
    for name in names:
        alias = vocabulary.FIELD_ALIASES.get(squashed(name))
        path = None if alias is None or name in layout.paths else _path(shape, alias)
        if path is not None and path not in taken:
            layout.paths[name], taken[path] = path, name
    _settle_wholes_and_parts(layout)
    for name in names:
        if name not in layout.paths:
            layout.notes.append(_unused(shape, name, layout, strict))
    return layout


def _path(shape: FieldSpec, name: str) -> Path | None:
    typed = squashed(name)
    for own in shape.fields:
        if typed == squashed(own.name):
            return (own.name,)
    flat = shape.flat_list
    if flat is not None and flat.item is not None:
        numbered = _NUMBERED.fullmatch(typed)
        singular = flat.name.replace("ies", "y").removesuffix("s")
        for part in flat.item.fields:
            if typed == squashed(part.name):
                return (flat.name, FLAT, part.name)
            names = [(prefix, squashed(part.name)) for prefix in (flat.name, singular)]
            if numbered and numbered.group(1, 3) in names:
                return (flat.name, int(numbered[2]), part.name)
    before_dot, dot, key = name.partition(".")
    for own in shape.fields:
        if own.kind == "map" and dot and squashed(before_dot) == squashed(own.name):
            return (own.name, key)
        for part in own.fields:
            if typed == squashed(own.name + part.name):
                return (own.name, part.name)
    return None


def _settle_wholes_and_parts(layout: ColumnLayout) -> None:
    """A field is given whole, in parts or flat, and never in two of these ways."""
    ways: dict[str, tuple[bool, str]] = {}
    for name, path in sorted(layout.paths.items(), key=lambda named: FLAT in named[1]):
        if FLAT not in path:
            is_whole, first_name = ways.setdefault(path[0], (len(path) == 1, name))
            if is_whole != (len(path) == 1):
                raise _given_twice(first_name, name)
        elif path[0] in ways:
            if squashed(name) == "series":
                raise _given_twice(ways[path[0]][1], name)
            # Beside a list of fills, a qty or price is the transaction's own, which no rule needs.
            del layout.paths[name]


def _given_twice(first: str, second: str) -> InvalidRecord:
    return InvalidRecord(f"has both {shown(first)} and {shown(second)}; give only one")


def _unused(shape: FieldSpec, name: str, layout: ColumnLayout, strict: bool) -> str:
    known = spellings(shape)
    if strict and squashed(name) not in vocabulary.REMARKS:
        meant = nearest(name, known)
    elif any(squashed(name) in field_names(other) for other in EVENT_TYPES):
        return f"{shown(name)} is ignored in {shape.name}"
    else:
        given = {step for path in layout.paths.values() for step in path}
        meant = near_miss(name, [spelling for spelling in known if spelling not in given])
        if meant and squashed(name)[:-2].startswith(squashed(meant)):
            # A name such as `customer_type` is another column, and no slip of the fingers.
            return f"the unknown field {shown(name)} is ignored, and not read as {meant!r}"
    if meant is not None:
        raise InvalidRecord(
            f"{shown(name)} is not a field of {shape.name}; did you mean {meant!r}?"
        )
    return f"the unknown field {shown(name)} is ignored"
