"""The `.avsc` files, digested into what reading and writing need to know of each field."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Final

from riskfuse.connectors.files.fields.names import squashed
from riskfuse.schemas.catalog import RECORD_CLASSES, schema_of
from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Event

EVENT_TYPES: Final = [name for name, kind in RECORD_CLASSES.items() if issubclass(kind, Event)]
CONTROL_TYPES: Final = [name for name, kind in RECORD_CLASSES.items() if issubclass(kind, Control)]
DECISION_TYPES: Final = [name for name in RECORD_CLASSES if name not in EVENT_TYPES + CONTROL_TYPES]


@dataclass(frozen=True, eq=False)
class FieldSpec:
    """A field, or a whole record.

    `kind` is an Avro type, or the unit `time` or `price`. An array or map has an `item`.
    """

    name: str
    kind: str
    required: bool = False
    default: Any = None
    item: "FieldSpec | None" = None
    fields: tuple["FieldSpec", ...] = ()
    symbols: tuple[str, ...] = ()

    @property
    def is_whole_record(self) -> bool:
        return any(field.name == "ts" for field in self.fields)

    @property
    def flat_list(self) -> "FieldSpec | None":
        """The legs, fills or entries of an event, one of which may be written flat."""
        return next((field for field in self.fields if field.required and field.item), None)


@cache
def record_spec(record_type: str) -> FieldSpec:
    return _shape({"name": record_type, "type": schema_of(record_type)}, {})


@cache
def input_types() -> dict[str, str]:
    """The types of events and controls by their squashed names, singular and plural."""
    types = {squashed(name): name for name in EVENT_TYPES + CONTROL_TYPES}
    plurals = {key.removesuffix("s") + "s": name for key, name in types.items()}
    return plurals | {key.removesuffix("s"): name for key, name in plurals.items()} | types


def spellings(shape: FieldSpec) -> list[str]:
    """The names that may stand on such a record."""
    flat = shape.flat_list
    names = [part.name for part in flat.item.fields] if flat and flat.item else []
    for field in shape.fields:
        names += [field.name, *(f"{field.name}.{part.name}" for part in field.fields)]
    return names


@cache
def field_names(record_type: str) -> dict[str, str]:
    """The same, by their squashed forms."""
    return {squashed(name): name for name in spellings(record_spec(record_type))}


@cache
def all_field_names() -> dict[str, str]:
    names = {"type": "type"}
    for record_type in EVENT_TYPES + CONTROL_TYPES:
        names |= field_names(record_type)
    return names


def _shape(field: dict[str, Any], named: dict[str, Any]) -> FieldSpec:
    schema = field["type"]
    if isinstance(schema, list):
        schema = schema[-1]  # Null comes first in a union, and the widest type last.
    if isinstance(schema, str):
        schema = named.get(schema, {"type": schema})
    if "name" in schema:
        named[schema["name"]] = schema
    inner = schema.get("items", schema.get("values"))
    return FieldSpec(
        name=field["name"],
        kind=field.get("unit", "long") if schema["type"] == "long" else schema["type"],
        required="default" not in field,
        default=field.get("default"),
        item=None if inner is None else _shape(field | {"type": inner}, named),
        fields=tuple(_shape(part, named) for part in schema.get("fields", ())),
        symbols=tuple(schema.get("symbols", ())),
    )
