"""A record as the plain values of JSON and TOML, and back."""

from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

from riskfuse.connectors.files.fields.field_specs import FieldSpec, record_spec
from riskfuse.connectors.files.layouts.record_reader import RecordReader
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.schemas.catalog import Input, to_fields
from riskfuse.schemas.controls import Control
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.text import price_text, utc_text


def from_json(named: Mapping[str, Any], timezone: str = "America/New_York") -> Input:
    """An event or control, spelt in any way that a file may. Raises `InvalidRecord`."""
    if not isinstance(named, Mapping):
        raise InvalidRecord("is not a JSON object")
    return RecordReader(ZoneInfo(timezone), ReadOptions(), lambda _: None).read(named)


def to_json(record: Input) -> dict[str, Any]:
    """Times are UTC text and prices are dollars as text. Whatever has its default is left out."""
    named: dict[str, Any] = {"type": record.type} | _plain(
        record_spec(record.type), to_fields(record)
    )
    if isinstance(record, Control) and record.ts == 0:
        del named["ts"]
    return named


def _plain(shape: FieldSpec, value: Any) -> Any:
    if shape.kind == "record":
        given = (own for own in shape.fields if value[own.name] != own.default)
        return {own.name: _plain(own, value[own.name]) for own in given}
    if shape.item is not None and shape.kind == "map":
        return {key: _plain(shape.item, item) for key, item in value.items()}
    if shape.item is not None:
        return [_plain(shape.item, item) for item in value]
    if shape.kind == "time":
        return utc_text(value)
    if shape.kind == "price":
        return price_text(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
