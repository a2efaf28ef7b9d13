"""Avro single-object encoding: two marker bytes, the writer schema's fingerprint, the body."""

import io
from functools import cache
from typing import Any, Final

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form
from librt.strings import read_i64_le
from mypy_extensions import i64

from riskfuse.schemas import fast
from riskfuse.schemas.catalog import RECORD_CLASSES, Record, from_fields, schema_of, to_fields
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.event_writer import write_event
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.schema_writer import SchemaWriter
from riskfuse.schemas.wire import CUT_SHORT, AvroReader, AvroWriter

MARKER: Final = b"\xc3\x01"
HEADER_SIZE: Final = 10


def header_of(schema: dict[str, Any]) -> bytes:
    """The ten bytes that open a value written with this schema."""
    return MARKER + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))


def key_of(value: bytes) -> i64:
    """The fingerprint in a value's header as a number, which is quick to compare. 0 for none."""
    return _key_between(value, 0, len(value))


def _key_between(data: bytes, start: i64, end: i64) -> i64:
    if end - start < HEADER_SIZE or data[start] != 0xC3 or data[start + 1] != 0x01:
        return 0
    return read_i64_le(data, start + 2)


_HEADERS: Final = {record_type: header_of(schema_of(record_type)) for record_type in RECORD_CLASSES}
_TYPES: Final = {header: record_type for record_type, header in _HEADERS.items()}
_ORDER: Final[i64] = key_of(_HEADERS["order"])
_CANCEL: Final[i64] = key_of(_HEADERS["cancel"])
_ORDER_CLOSED: Final[i64] = key_of(_HEADERS["order_closed"])
_QUOTE: Final[i64] = key_of(_HEADERS["quote"])
_EXECUTION: Final[i64] = key_of(_HEADERS["execution"])
_REJECT: Final[i64] = key_of(_HEADERS["reject"])

_writers: Final[dict[str, SchemaWriter]] = {}


def fingerprint_of(record_type: str) -> bytes:
    return _HEADERS[record_type][len(MARKER) :]


def record_type_of(header: bytes) -> str | None:
    """The record type whose current schema a ten-byte header names, if it names one."""
    return _TYPES.get(header)


def encode(record: Record) -> bytes:
    """Raises what fastavro does for a record that does not fit its schema."""
    record_type = record.type
    out = AvroWriter(_HEADERS[record_type])
    try:
        if isinstance(record, Event):
            write_event(out, record)
        else:
            _writer_of(record_type).write_fields(out, record)
    except ValueError:
        return encode_with_fastavro(record)
    return out.written()


def decode(value: bytes) -> Record:
    """Reads one value, or raises `InvalidRecord`."""
    key = key_of(value)
    return decode_with_fastavro(value) if key == 0 else decode_body(key, value, HEADER_SIZE)


def decode_body(key: i64, data: bytes, start: i64) -> Record:
    """Like `decode`, for the body from `start` on, under the schema that has this `key_of`."""
    reader = AvroReader(data, start)
    record: Event | Decision | None
    try:
        record = fast.read_plain_reject(reader) if key == _REJECT else _read_event(key, reader)
    except (InvalidRecord, IndexError) as error:
        cause = CUT_SHORT if isinstance(error, IndexError) else str(error)
        raise InvalidRecord(f"not a valid {_TYPES[_header_with(key)]}: {cause}") from None
    if record is None:
        return decode_with_fastavro(_header_with(key) + data[start:])
    if reader.offset < reader.end:
        raise InvalidRecord(f"bytes follow the end of the {record.type}")
    return record


def event_between(reader: AvroReader, start: i64, end: i64) -> Event | None:
    """Reads an event where it lies among other data, which saves copying it.

    For any other value, or a bad one, it returns None. `decode` can then say more.
    """
    reader.offset, reader.end = start + HEADER_SIZE, end
    try:
        event = _read_event(_key_between(reader.data, start, end), reader)
    except (InvalidRecord, IndexError):
        return None
    return event if reader.offset == end else None


def encode_with_fastavro(record: Record) -> bytes:
    buffer = io.BytesIO()
    buffer.write(_HEADERS[record.type])
    fastavro.schemaless_writer(buffer, _parsed(record.type), to_fields(record))
    return buffer.getvalue()


def decode_with_fastavro(value: bytes) -> Record:
    if len(value) < HEADER_SIZE or not value.startswith(MARKER):
        raise InvalidRecord("not Avro in single-object encoding")
    record_type = _TYPES.get(value[:HEADER_SIZE])
    if record_type is None:
        raise InvalidRecord(f"unknown schema fingerprint {value[2:HEADER_SIZE].hex()}")
    body = io.BytesIO(value[HEADER_SIZE:])
    try:
        fields: Any = fastavro.schemaless_reader(body, _parsed(record_type), None)
    except Exception as error:  # fastavro's complaints about bytes have no common class
        cause = CUT_SHORT if isinstance(error, EOFError) else str(error)
        raise InvalidRecord(f"not a valid {record_type}: {cause}") from None
    if body.read(1):
        raise InvalidRecord(f"bytes follow the end of the {record_type}")
    return from_fields(record_type, fields)


@cache
def written_out(record_type: str) -> Any:
    """A record type's schema, with a named type's definition wherever it is used."""
    return fastavro.parse_schema(schema_of(record_type), expand=True)


def _read_event(key: i64, reader: AvroReader) -> Event | None:
    if key == _ORDER:
        return fast.read_order(reader)
    if key == _QUOTE:
        return fast.read_quote(reader)
    if key == _EXECUTION:
        return fast.read_execution(reader)
    if key == _CANCEL:
        return fast.read_cancel(reader)
    return fast.read_order_closed(reader) if key == _ORDER_CLOSED else None


def _writer_of(record_type: str) -> SchemaWriter:
    writer = _writers.get(record_type)
    if writer is None:
        writer = _writers[record_type] = SchemaWriter(written_out(record_type))
    return writer


def _header_with(key: int) -> bytes:
    return MARKER + key.to_bytes(8, "little", signed=True)


@cache
def _parsed(record_type: str) -> Any:
    return fastavro.parse_schema(schema_of(record_type))
