"""One Kafka record in an archive's Avro encoding. All input passes through here, so it is compiled.

A value in one of riskfuse's own schemas is stored as that record, so that any Avro tool shows its
fields. Its bytes are just those that Kafka had, and `size` lets us take them back without decoding.
"""

from collections.abc import Sequence
from typing import Any, Final

from mypy_extensions import i64

from riskfuse.connectors.kafka.encoding.codec import CONFLUENT_HEADER_SIZE
from riskfuse.connectors.kafka.topic_reader import headers_of
from riskfuse.schemas import avro
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.wire import AvroCursor, AvroWriter
from riskfuse.topology.loop.record_batches import InputRecord, lone_record

Headers = Sequence[tuple[str, bytes | None]]
Branches = dict[bytes, tuple[int, int]]
"""By the bytes that open a value: its branch of the union, and the `key_of` its schema."""

NS_PER_UTC_DAY: Final = 86_400_000_000_000
FIRST_RECORD_BRANCH: Final = 2

_NULL: Final = 0
_BYTES: Final = 1
_LONGEST_TYPED: Final = 1_000_000


def framing_size(value: bytes) -> int:
    """How many bytes name the schema, before the body."""
    return CONFLUENT_HEADER_SIZE if value[:1] == b"\0" else avro.HEADER_SIZE


class BlockWriter:
    """Gathers records for one block. `min_ts` is 0 once an event's time could not be read."""

    def __init__(self, branches: Branches) -> None:
        self.branches = branches
        self.count = 0
        self.size = 0
        self.end = 0
        self.day = -1
        self.min_ts = -1
        self._out = AvroWriter()
        # Those of the latest value. Most values have the same as the one before.
        self._framing = b""
        self._branch: tuple[int, int] | None = None

    def take(self) -> bytes:
        data = self._out.written()
        self._out, self.count, self.size = AvroWriter(), 0, 0
        return data

    def add_events(self, messages: list[Any], first: int, most_bytes: int) -> int:
        """Stops before the first event of a later day, or at that size, and says where."""
        for place in range(first, len(messages)):
            message = messages[place]
            value: bytes | None = message.value()
            appended_ms: int = message.timestamp()[1]
            ts = appended_ns = max(0, appended_ms) * 1_000_000
            record = self._decoded(value)
            if isinstance(record, Event):
                ts = min(record.ts, appended_ns)
                day = ts // NS_PER_UTC_DAY
            else:
                day = self.day if self.day >= 0 else ts // NS_PER_UTC_DAY
                ts = 0
            if (day > self.day >= 0) or self.size >= most_bytes:
                return place
            self.day = max(self.day, day, 0)
            self.min_ts = max(0, ts) if self.min_ts < 0 else max(0, min(self.min_ts, ts))
            is_valid = record is not None
            self.add(
                message.offset(), appended_ms, message.key(), value, headers_of(message), is_valid
            )
        return len(messages)

    def is_valid(self, value: bytes | None) -> bool:
        """A value that does not fit its schema would spoil the file for other tools."""
        return self._decoded(value) is not None

    def add(
        self,
        offset: int,
        appended_ms: int,
        key: bytes | None,
        value: bytes | None,
        headers: Headers,
        is_valid: bool,
    ) -> None:
        out = self._out
        out.long(offset)
        out.long(max(0, appended_ms))
        out.optional_bytes(key)
        if len(headers) > 0:
            out.long(len(headers))
            for name, header in headers:
                out.string(name)
                out.optional_bytes(header)
                self.size += len(name) + len(header or b"")
        out.long(0)
        branch = self._branch_of(value) if is_valid and value is not None else None
        if value is not None and branch is not None:
            framing = self._framing
            out.sized(framing)
            out.long(len(value) - len(framing))
            out.long(branch[0])
            out.raw(value[len(framing) :])
        else:
            out.long(0)
            out.long(0)
            out.optional_bytes(value)
        self.count += 1
        self.size += len(key or b"") + len(value or b"") + 16
        self.end = offset + 1

    def _decoded(self, value: bytes | None) -> object:
        if value is None or len(value) > _LONGEST_TYPED:
            return None
        branch = self._branch_of(value)
        try:
            return (
                None if branch is None else avro.decode_body(branch[1], value, len(self._framing))
            )
        except InvalidRecord:
            return None

    def _branch_of(self, value: bytes) -> tuple[int, int] | None:
        if self._branch is None or not value.startswith(self._framing):
            self._framing = value[: framing_size(value)]
            self._branch = self.branches.get(self._framing)
        return self._branch


class BlockReader:
    """Steps through a block. The attributes are those of the record that `advance` has read."""

    def __init__(self, data: bytes) -> None:
        self.offset = 0
        self.appended_ns = 0
        self.key: bytes | None = None
        self.value: bytes | None = None
        self.headers: list[tuple[bytes, bytes | None]] = []
        self._cursor = AvroCursor(data, 0)

    def advance(self) -> bool:
        cursor = self._cursor
        if cursor.offset >= cursor.end:
            return False
        self.offset = cursor.long()
        self.appended_ns = int(cursor.long()) * 1_000_000
        self.key = self._optional_bytes()
        self.headers = []
        count = cursor.long()
        for _ in range(count):
            name = self._bytes(cursor.long())
            self.headers.append((name, self._optional_bytes()))
        if count > 0:
            cursor.long()
        framing = self._bytes(cursor.long())
        size = cursor.long()
        branch = cursor.long()
        if branch == _NULL:
            self.value = None
        else:
            self.value = framing + self._bytes(cursor.long() if branch == _BYTES else size)
        return True

    def inputs(self, start: int, end: int) -> list[InputRecord]:
        found: list[InputRecord] = []
        while self.advance():
            if start <= self.offset < end:
                raw = lone_record(self.offset, self.appended_ns, self.key, self.value)
                for name, value in self.headers:
                    if value is not None:
                        raw.read_header(name, value)
                found.append(raw)
        return found

    def _optional_bytes(self) -> bytes | None:
        return self._bytes(self._cursor.long()) if self._cursor.long() else None

    def _bytes(self, length: i64) -> bytes:
        cursor = self._cursor
        cursor.offset += length
        return cursor.data[cursor.offset - length : cursor.offset]
