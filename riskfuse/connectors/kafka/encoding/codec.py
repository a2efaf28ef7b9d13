"""Kafka values to records and back, in both framings.

Single-object encoding opens with C3 01 and the writer schema's fingerprint. The Confluent wire
format opens with 00 and the schema's id in a registry. The Avro body after either is the same.
"""

import json
from typing import Final, Protocol

from riskfuse.connectors.kafka.encoding.known_schemas import KnownSchemas
from riskfuse.connectors.kafka.encoding.registry import SchemaRegistry
from riskfuse.connectors.kafka.encoding.writer_schema import BodyReader, reader_for
from riskfuse.schemas import avro
from riskfuse.schemas.catalog import TOPIC_OF, Record, schema_of
from riskfuse.schemas.record import InvalidRecord

MAX_REGISTRY_SCHEMAS: Final = 1_000

_CONFLUENT_MARKER: Final = b"\x00"
_CONFLUENT_HEADER_SIZE: Final = 5


class SchemaSource(Protocol):
    def schema_text(self, schema_id: int) -> str: ...


class Decoder:
    """Reads single-object encoding always, and the Confluent format if it has a registry."""

    def __init__(
        self, registry: SchemaSource | None = None, writer_schemas: str | None = None
    ) -> None:
        self._registry = registry
        self._known = KnownSchemas(writer_schemas)
        self._readers_by_header: dict[bytes, BodyReader] = {}
        self._readers_by_fingerprint: dict[bytes, BodyReader] = {}

    def decode(self, value: bytes | None) -> Record:
        """Raises `InvalidRecord` for a bad value, and passes on any error of the registry."""
        if not value:
            raise InvalidRecord("the value is empty")
        if value[0]:
            # Once another layout has been met, looking it up costs less than failing on it.
            if len(self._readers_by_fingerprint) > 0:
                reader = self._readers_by_fingerprint.get(value[: avro.HEADER_SIZE])
                if reader is not None:
                    return reader(value[avro.HEADER_SIZE :])
            try:
                return avro.decode(value)
            except InvalidRecord:
                reader = self._known.reader(value[: avro.HEADER_SIZE])
                if reader is None:
                    raise
            self._readers_by_fingerprint[value[: avro.HEADER_SIZE]] = reader
            return reader(value[avro.HEADER_SIZE :])
        header = value[:_CONFLUENT_HEADER_SIZE]
        reader = self._readers_by_header.get(header) or self._fetch(header)
        return reader(value[_CONFLUENT_HEADER_SIZE:])

    def _fetch(self, header: bytes) -> BodyReader:
        schema_id = int.from_bytes(header[1:], signed=True)
        if len(header) < _CONFLUENT_HEADER_SIZE or schema_id <= 0:
            raise InvalidRecord("not Avro in single-object encoding or the Confluent wire format")
        if self._registry is None:
            raise InvalidRecord(
                f"looks like the Confluent wire format (schema id {schema_id}), "
                "but no schema registry is set"
            )
        text = self._registry.schema_text(schema_id)
        try:
            reader = reader_for(json.loads(text))
        except (ValueError, RecursionError) as error:
            raise InvalidRecord(f"schema id {schema_id}: {error}") from error
        if len(self._readers_by_header) >= MAX_REGISTRY_SCHEMAS:
            self._readers_by_header.clear()
        self._readers_by_header[header] = reader
        return reader


class Encoder:
    """Writes the Confluent format if it has a registry, and single-object encoding if not.

    A topic carries several record types, so a subject is TOPIC-RECORD, as Confluent's
    `TopicRecordNameStrategy` has it.
    """

    def __init__(self, registry: SchemaRegistry | None, prefix: str) -> None:
        self._registry = registry
        self._prefix = prefix
        self._headers: dict[str, bytes] = {}

    def encode(self, record: Record) -> bytes:
        """Registers each record type on first use, which may raise `RegistryUnavailable`."""
        return self.frame(record, avro.encode(record))

    def frame(self, record: Record, value: bytes) -> bytes:
        """Like `encode`, for a record whose single-object encoding is already at hand."""
        if self._registry is None:
            return value
        header = self._headers.get(record.type)
        if header is None:
            schema = schema_of(record.type)
            name = f"{schema['namespace']}.{schema['name']}"
            subject = f"{self._prefix}.{TOPIC_OF[record.type]}-{name}"
            header = _CONFLUENT_MARKER + self._registry.register(subject, schema).to_bytes(4)
            self._headers[record.type] = header
        return header + value[avro.HEADER_SIZE :]
