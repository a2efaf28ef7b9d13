"""Kafka values to records and back, in both framings.

Single-object encoding opens with C3 01 and the writer schema's fingerprint. The Confluent wire
format opens with 00 and the schema's id in a registry. The Avro body after either is the same.

An id means nothing once its registry is gone. So our decisions and controls also have their
fingerprint, in the Kafka header `riskfuse-schema`, and a reader that knows it needs no registry.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Final, Protocol

from librt.strings import read_i32_be

from riskfuse.connectors.kafka.encoding.body_walk import MAX_BYTES, BodyReader
from riskfuse.connectors.kafka.encoding.known_schemas import KnownSchemas
from riskfuse.connectors.kafka.encoding.rechecked import Rechecked
from riskfuse.connectors.kafka.encoding.registry import RegistryUnavailable, SchemaRegistry
from riskfuse.connectors.kafka.encoding.registry_readers import RegistryReaders, reader_of
from riskfuse.connectors.kafka.encoding.subjects import register
from riskfuse.schemas import avro
from riskfuse.schemas.catalog import Record
from riskfuse.schemas.controls import Kill
from riskfuse.schemas.dead_letter import DeadLetter
from riskfuse.schemas.record import InvalidRecord

FINGERPRINT_HEADER: Final = "riskfuse-schema"
CONFLUENT_ID_HEADER: Final = "__value_schema_id"

_CONFLUENT_MARKER: Final = b"\x00"
CONFLUENT_HEADER_SIZE: Final = 5


class SchemaSource(Protocol):
    def schema_text(self, schema_id: int) -> str: ...


def schema_id_of(value: bytes | None) -> int:
    """The id that opens a value in the Confluent wire format, or 0 for any other value."""
    if value is None or len(value) < CONFLUENT_HEADER_SIZE or value[0] != 0:
        return 0
    return max(0, int(read_i32_be(value, 1)))


def fingerprint_in(headers: Sequence[tuple[str, bytes | None]]) -> bytes | None:
    """What `Decoder.decode` takes from a record's Kafka headers."""
    for name, value in reversed(headers):
        if name == FINGERPRINT_HEADER and value is not None:
            return value
    return None


class Decoder:
    """Reads single-object encoding always, and the Confluent format if it has a source of schemas.

    It checks what a `SchemaRegistry` has said now and then. Any other source calls `forget_ids`.
    """

    def __init__(
        self, registry: SchemaSource | None = None, writer_schemas: str | None = None
    ) -> None:
        self._source = registry
        self._live = RegistryReaders(registry) if isinstance(registry, SchemaRegistry) else None
        self._known = KnownSchemas(writer_schemas)
        self._readers_by_id: dict[int, BodyReader] = {}
        self._readers_by_key: dict[int, BodyReader] = {}

    def decode(self, value: bytes | None, fingerprint: bytes | None = None) -> Record:
        """Raises `InvalidRecord` for a bad value, and passes on any error of the registry."""
        if not value:
            raise InvalidRecord("the value is empty")
        if value[0]:
            # Once another layout has been met, looking it up costs less than failing on it.
            if len(self._readers_by_key) > 0:
                reader = self._readers_by_key.get(avro.key_of(value))
                if reader is not None:
                    return reader.read(value, avro.HEADER_SIZE)
            try:
                return avro.decode(value)
            except InvalidRecord:
                reader = self._known.reader(value[: avro.HEADER_SIZE])
                if reader is None:
                    raise
            self._readers_by_key[avro.key_of(value)] = reader
            return reader.read(value, avro.HEADER_SIZE)
        reader = None if fingerprint is None else self._known.reader(avro.MARKER + fingerprint)
        if reader is None:
            reader = self._readers_by_id.get(schema_id_of(value))
        if reader is None:
            return self._read_by_id(value)
        return reader.read(value, min(len(value), CONFLUENT_HEADER_SIZE))

    def decode_large(self, value: bytes, fingerprint: bytes | None) -> Record:
        """Like `decode`, but refuses a value that would take long, even under our own schemas."""
        if len(value) > MAX_BYTES:
            raise InvalidRecord(f"longer than {MAX_BYTES:,} bytes")
        reader = self._known.reader(value[: avro.HEADER_SIZE])
        if reader is None:
            return self.decode(value, fingerprint)
        return reader.read(value, avro.HEADER_SIZE)

    def forget_ids(self) -> None:
        self._readers_by_id.clear()

    def _read_by_id(self, value: bytes) -> Record:
        schema_id = schema_id_of(value)
        if schema_id == 0:
            raise InvalidRecord("not Avro in single-object encoding or the Confluent wire format")
        if self._live is not None:
            return self._live.read(schema_id, value, CONFLUENT_HEADER_SIZE)
        if self._source is None:
            raise InvalidRecord(
                f"looks like the Confluent wire format (schema id {schema_id}), "
                "but no schema registry is set"
            )
        reader = reader_of(schema_id, self._source.schema_text(schema_id))
        self._readers_by_id[schema_id] = reader
        return reader.read(value, CONFLUENT_HEADER_SIZE)


class Encoder:
    """Writes the Confluent format if it has a registry, and single-object encoding if not.

    `id_of` gives the id of a record type in place of the registry, for a writer that cannot wait.
    """

    def __init__(
        self,
        registry: SchemaRegistry | None,
        prefix: str,
        id_of: Callable[[str], int] | None = None,
    ) -> None:
        self._id_of = id_of
        if registry is not None:
            self._id_of = Rechecked[str, int](partial(register, registry, prefix)).get

    def encode(self, record: Record) -> bytes:
        """Registers each record type on first use, which may raise `RegistryUnavailable`."""
        value = avro.encode(record)
        try:
            return self.frame(record, value)
        except RegistryUnavailable:
            if isinstance(record, Kill):  # It cannot wait, and workers read both framings.
                return value
            raise

    def frame(self, record: Record, value: bytes) -> bytes:
        """Like `encode`, for a record whose single-object encoding is already at hand."""
        if self._id_of is None:
            return value
        return _CONFLUENT_MARKER + self._id_of(record.type).to_bytes(4) + value[avro.HEADER_SIZE :]

    def headers(self, record: Record) -> list[tuple[str, bytes]]:
        """The Kafka headers that let the record be read when its registry is down or gone."""
        if self._id_of is None:
            return []
        return [(FINGERPRINT_HEADER, avro.fingerprint_of(record.type))]

    def dead_letter_headers(self) -> list[tuple[str, bytes]]:
        """The Kafka headers with which Confluent's deserializers read a dead letter."""
        schema_id = 0 if self._id_of is None else self._id_of(DeadLetter.type)
        if schema_id == 0:
            return []
        return [(CONFLUENT_ID_HEADER, _CONFLUENT_MARKER + schema_id.to_bytes(4))]
