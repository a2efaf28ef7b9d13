"""Reads Avro container files, of one record type or of a union of them.

Fields are matched by name, as in any other format, so older and newer writer schemas both work.
"""

from collections.abc import Iterator
from typing import Any, Final

import fastavro

from riskfuse.connectors.files.formats.lines import Row
from riskfuse.connectors.files.opening import Chunks, DamagedFile
from riskfuse.connectors.read_summary import ReadSummary

MAX_BLOCK_BYTES: Final = 64 * 1024 * 1024


class _ChunkStream:
    """A file-like view of chunks. It refuses the huge read that a damaged length would cause."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._buffer = bytearray()

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_BLOCK_BYTES:
            raise ValueError(f"a block of {size:,} bytes, where {MAX_BLOCK_BYTES:,} is the most")
        while len(self._buffer) < size and (chunk := next(self._chunks, None)) is not None:
            self._buffer += chunk
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data


def container_rows(chunks: Chunks, summary: ReadSummary) -> Iterator[Row]:
    for number, (schema_name, fields) in enumerate(_records(chunks), 1):
        if isinstance(fields, dict):
            yield f"record {number}", {"type": schema_name.rpartition(".")[2]} | fields
        else:
            summary.skip(f"record {number}", "is not an Avro record")


def _records(chunks: Chunks) -> Iterator[tuple[str, Any]]:
    stream: Any = _ChunkStream(chunks)
    try:
        reader = fastavro.reader(stream, return_record_name=True)
        schema: Any = reader.writer_schema
        schema_name = schema.get("name", "") if isinstance(schema, dict) else ""
        for record in reader:
            name, fields = record if isinstance(record, tuple) else (schema_name, record)
            yield name, _drop_union_names(fields)
    except DamagedFile:
        raise
    except Exception as error:  # fastavro names no exceptions, and raises many kinds.
        cause = str(error) or "it ends too soon"
        raise DamagedFile(f"the rest of the Avro container cannot be read: {cause}") from None


def _drop_union_names(value: Any) -> Any:
    """Drops the names that fastavro puts on the members of a union inside a record."""
    if isinstance(value, dict):
        return {key: _drop_union_names(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_drop_union_names(item) for item in value]
    return _drop_union_names(value[1]) if isinstance(value, tuple) else value
