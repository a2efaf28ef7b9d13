"""Builds the walk over a writer's bodies from its schema, with every named type written out."""

import io
from typing import Any, Final

import fastavro

from riskfuse.connectors.kafka.encoding.body_walk import (
    Blocks,
    Choice,
    Dropped,
    Fields,
    Fixed,
    Inserted,
    Number,
    Part,
    Text,
)
from riskfuse.schemas.record import InvalidRecord

PRIMITIVES: Final = {
    "null": Part(),
    "boolean": Fixed(1),
    "float": Fixed(4),
    "double": Fixed(8),
    "int": Number(),
    "long": Number(),
    "bytes": Text(),
    "string": Text(),
}


class NeedsResolving(Exception):
    """Dropping and inserting fields is not enough to turn the writer's layout into ours."""


def checking_walk(schema: Any) -> Part:
    """A walk that edits nothing."""
    if isinstance(schema, str):
        return PRIMITIVES[schema]
    if isinstance(schema, list):
        return Choice([checking_walk(branch) for branch in schema])
    match schema["type"]:
        case "fixed":
            if not isinstance(schema["size"], int) or schema["size"] < 0:
                raise InvalidRecord("a fixed type's size is not a count")
            return Fixed(schema["size"])
        case "enum":
            return Choice([Part()] * len(schema["symbols"]))
        case "record":
            return Fields([checking_walk(field["type"]) for field in schema["fields"]])
        case "map":
            return Blocks(Fields([Text(), checking_walk(schema["values"])]))
    return Blocks(checking_walk(schema["items"]))


def converting_walk(theirs: Any, ours: Any) -> Part:
    """A walk that leaves a body in our layout. Raises `NeedsResolving` if there is none."""
    kind = _kind(theirs)
    if kind != _kind(ours) and (theirs, ours) != ("int", "long"):
        raise NeedsResolving
    if isinstance(theirs, list):
        if len(theirs) > len(ours):
            raise NeedsResolving
        return Choice(list(map(converting_walk, theirs, ours)))
    if isinstance(theirs, str):
        return checking_walk(theirs)
    match theirs["type"]:
        case "record":
            return _converting_fields(theirs["fields"], ours["fields"])
        case "array":
            return Blocks(converting_walk(theirs["items"], ours["items"]))
        case "map":
            return Blocks(Fields([Text(), converting_walk(theirs["values"], ours["values"])]))
        case "enum" if all(map(str.__eq__, theirs["symbols"], ours["symbols"])):
            return checking_walk(theirs)  # Our decoder refuses a symbol that only they have.
    raise NeedsResolving


def _converting_fields(theirs: list[Any], ours: list[Any]) -> Part:
    their_names, our_names = ({field["name"] for field in fields} for fields in (theirs, ours))
    parts: list[Part] = []
    waiting = ours[::-1]

    def insert_defaults() -> None:
        defaults = b""
        while waiting and waiting[-1]["name"] not in their_names:
            defaults += _default_of(waiting.pop())
        if defaults:
            parts.append(Inserted(defaults))

    insert_defaults()
    for field in theirs:
        if field["name"] not in our_names:
            parts.append(Dropped(checking_walk(field["type"])))
        elif waiting and waiting[-1]["name"] == field["name"]:
            parts.append(converting_walk(field["type"], waiting.pop()["type"]))
            insert_defaults()
        else:
            raise NeedsResolving
    return Fields(parts)


def _default_of(field: dict[str, Any]) -> bytes:
    if "default" not in field:
        raise NeedsResolving
    encoded = io.BytesIO()
    fastavro.schemaless_writer(encoded, field["type"], field["default"])
    return encoded.getvalue()


def _kind(schema: Any) -> object:
    """What two types must share to match. Avro ignores the namespace of a name."""
    if isinstance(schema, dict):
        return schema["type"], schema.get("name", "").rpartition(".")[2]
    return "union" if isinstance(schema, list) else schema
