"""Reads values that were written with a schema other than today's: older, newer, or a firm's own.

The value is brought into our layout and then decoded as usual, so that every record meets the same
checks. If the writer only adds or lacks fields, one quick walk over the bytes does that. Otherwise
fastavro resolves the two schemas by Avro's rules, which is far slower. It trusts every count in the
bytes, so the walk checks them first.
"""

import io
import itertools
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, Final

import fastavro

from riskfuse.connectors.kafka.encoding.body_walk import Layout
from riskfuse.connectors.kafka.encoding.layouts import (
    PRIMITIVES,
    NeedsResolving,
    checking_walk,
    converting_walk,
)
from riskfuse.schemas import avro
from riskfuse.schemas.catalog import RECORD_CLASSES, Record, schema_of
from riskfuse.schemas.record import InvalidRecord

MAX_TYPES: Final = 5_000
MAX_DEPTH: Final = 24

BodyReader = Callable[[bytes], Record]
"""Decodes an Avro body, which has no header."""


def reader_for(schema: Any) -> BodyReader:
    """Builds a reader for a record schema or a union of them, or raises `InvalidRecord`."""
    try:
        if isinstance(schema, list):
            return _union_reader(schema)
        return _record_reader(schema, {})
    except InvalidRecord:
        raise
    except Exception as error:
        # Other people's JSON can be wrong in any way, and none may stop the monitor.
        raise InvalidRecord(f"not a valid Avro schema ({type(error).__name__}: {error})") from error


def _union_reader(branches: list[Any]) -> BodyReader:
    """Reads a union, which is how a topic with several record types is often registered."""
    names: dict[str, Any] = {}
    readers: dict[bytes, BodyReader] = {}
    for index, branch in enumerate(branches[:64]):  # those whose index takes one byte
        if _record_type(branch) is not None:
            readers[bytes([index * 2])] = _record_reader(branch, names)
        else:
            _expand_schema(branch, names, itertools.count())

    def read(body: bytes) -> Record:
        if body[:1] not in readers:
            raise InvalidRecord("this branch of the union is not a riskfuse record")
        return readers[body[:1]](body[1:])

    return read


def _record_reader(schema: Any, names: dict[str, Any]) -> BodyReader:
    record_type = _record_type(schema)
    if record_type is None:
        raise InvalidRecord("the schema is not that of a riskfuse record")
    _require_nanoseconds(schema, record_type)
    ours = schema_of(record_type)
    header = avro.header_of(ours)
    theirs = _expand_schema(schema, names, itertools.count())
    if theirs == _expand_schema(ours, {}, itertools.count()):
        return Layout(header, None).read
    writer, reader = fastavro.parse_schema(theirs), fastavro.parse_schema(ours)
    with suppress(NeedsResolving):
        return Layout(
            header, converting_walk(theirs, fastavro.parse_schema(ours, expand=True))
        ).read
    checker = Layout(header, checking_walk(theirs))

    def read(body: bytes) -> Record:
        checker.convert(body)
        value = io.BytesIO()
        value.write(header)
        try:
            fields = fastavro.schemaless_reader(io.BytesIO(body), writer, reader)
            fastavro.schemaless_writer(value, reader, fields)
        except Exception as error:
            # fastavro reports a mismatch with many kinds of error.
            raise InvalidRecord(f"not readable as our {record_type}: {error!s:.300}") from error
        return avro.decode(value.getvalue())

    return read


def _record_type(schema: Any) -> str | None:
    """Our record type of the same name, if any. Avro ignores namespaces in matching records."""
    if not isinstance(schema, dict) or schema.get("type") != "record":
        return None
    return _types_by_name().get(schema["name"].rpartition(".")[2])


@cache
def _types_by_name() -> dict[str, str]:
    return {schema_of(record_type)["name"]: record_type for record_type in RECORD_CLASSES}


def _require_nanoseconds(schema: dict[str, Any], record_type: str) -> None:
    """Refuses coarser timestamps, which Avro would pass on as if they were nanoseconds."""
    times = {
        item["name"] for item in schema_of(record_type)["fields"] if item.get("unit") == "time"
    }
    for field in schema["fields"]:
        type_json = json.dumps(field["type"])
        if field["name"] in times and ("-millis" in type_json or "-micros" in type_json):
            raise InvalidRecord(f"{field['name']}: the schema's unit is not nanoseconds")


def _expand_schema(
    node: Any, names: dict[str, Any], serial: Iterator[int], namespace: str = "", depth: int = 0
) -> Any:
    """The schema without annotations, and with each use of a named type written out in full.

    Each copy gets a namespace of its own, since a name may be defined only once.
    """
    if isinstance(node, dict) and node["type"] not in ("record", "enum", "fixed", "array", "map"):
        node = node["type"]
    if isinstance(node, str) and node not in PRIMITIVES:
        node, namespace = names.get(f"{namespace}.{node}") or names[node]
    number = next(serial)
    if number > MAX_TYPES or depth > MAX_DEPTH:
        raise InvalidRecord("the schema is recursive, or too large")

    def inner(part: Any) -> Any:
        return _expand_schema(part, names, serial, namespace, depth + 1)

    if isinstance(node, str):
        return node
    if isinstance(node, list):
        return [inner(branch) for branch in node]
    kind = node["type"]
    if kind in ("array", "map"):
        key = "items" if kind == "array" else "values"
        return {"type": kind, key: inner(node[key])}
    qualifier, _, name = node["name"].rpartition(".")
    namespace = qualifier or node.get("namespace", namespace) or ""
    names[f"{namespace}.{name}".lstrip(".")] = (node, namespace)
    named = {"type": kind, "name": f"n{number}.{name}"}
    if kind == "record":
        fields = [{"name": field["name"], "type": inner(field["type"])} for field in node["fields"]]
        return named | {"fields": fields}
    return named | ({"symbols": node["symbols"]} if kind == "enum" else {"size": node["size"]})
