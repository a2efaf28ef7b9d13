"""An archive's files: Avro object containers, compressed with deflate, which every tool reads."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any, Final

from isal import isal_zlib

from riskfuse.schemas import avro
from riskfuse.schemas.catalog import TOPIC_OF, schema_of
from riskfuse.schemas.wire import long_bytes
from riskfuse.topology.archive.entries import FIRST_RECORD_BRANCH, Branches

VERSION: Final = 1
BLOCK_BYTES: Final = 1_000_000

_MAGIC: Final = b"Obj\x01"
_SYNC_SIZE: Final = 16
_RAW_DEFLATE: Final = -15
_OPTIONAL_BYTES: Final = ["null", "bytes"]


def types_on(topic: str) -> list[str]:
    return [record_type for record_type in TOPIC_OF if TOPIC_OF[record_type] == topic]


def branches_of(topic: str, schemas: dict[str, str]) -> Branches:
    """`schemas` are a registry's, by id. Those with the layout of one of ours count as that."""
    found: Branches = {}
    for number, record_type in enumerate(types_on(topic), FIRST_RECORD_BRANCH):
        header = avro.MARKER + avro.fingerprint_of(record_type)
        found[header] = number, avro.key_of(header)
    for schema_id, text in schemas.items():
        if branch := found.get(_header_of(text)):
            found[b"\0" + int(schema_id).to_bytes(4)] = branch
    return found


class ContainerWriter:
    """Writes a file, and keeps the SHA-256 of all that it has written."""

    def __init__(self, path: Path, topic: str, shard: int) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.records = 0
        self._file = path.open("wb")
        self._digest = hashlib.sha256()
        self._sync = secrets.token_bytes(_SYNC_SIZE)
        metadata = {"avro.schema": _schema_text(topic), "avro.codec": "deflate"}
        metadata |= {"riskfuse.version": str(VERSION), "riskfuse.partition": f"{topic} {shard}"}
        pairs = (_sized(text.encode()) for pair in metadata.items() for text in pair)
        self._write(_MAGIC + long_bytes(len(metadata)) + b"".join(pairs) + b"\0" + self._sync)

    def write_block(self, count: int, data: bytes) -> None:
        packed = isal_zlib.compress(data, 2, _RAW_DEFLATE)
        self._write(long_bytes(count) + _sized(packed) + self._sync)
        self.records += count

    def finish(self) -> str:
        """Returns the digest, once the file is on the disk."""
        with self._file:
            self._file.flush()
            os.fsync(self._file.fileno())
        return self._digest.hexdigest()

    def close(self) -> None:
        self._file.close()

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


def blocks_in(file: IO[bytes]) -> Iterator[bytes]:
    """The file must have passed its digest, since nothing is checked here."""
    file.seek(len(_MAGIC))
    for _ in range(2 * _read_long(file)):
        file.read(_read_long(file))
    file.read(1 + _SYNC_SIZE)
    while _read_long(file):
        yield isal_zlib.decompress(file.read(_read_long(file)), _RAW_DEFLATE)
        file.read(_SYNC_SIZE)


def _read_long(file: IO[bytes]) -> int:
    """One that is not negative, or 0 at the end of the file."""
    value = shift = 0
    while byte := file.read(1):
        value, shift = value | (byte[0] & 0x7F) << shift, shift + 7
        if byte[0] < 0x80:
            break
    return value >> 1


def _sized(data: bytes) -> bytes:
    return long_bytes(len(data)) + data


@cache
def _header_of(text: str) -> bytes:
    try:
        return avro.header_of(json.loads(text))
    except Exception:  # fastavro's complaints about a schema have no common class
        return b""


@cache
def _schema_text(topic: str) -> str:
    header = [{"name": "name", "type": "string"}, {"name": "value", "type": _OPTIONAL_BYTES}]
    headers = {"type": "array", "items": {"type": "record", "name": "Header", "fields": header}}
    values = _defined_once(list(map(schema_of, types_on(topic))), set())
    fields = [
        ("offset", "long", "In its partition."),
        ("appended", {"type": "long", "logicalType": "timestamp-millis"}, "Kafka's time."),
        ("key", _OPTIONAL_BYTES, "The member, in UTF-8."),
        ("headers", headers, "Kafka's headers."),
        ("framing", "bytes", "What came before a value that is a record, to name its schema."),
        ("size", "long", "The size in bytes of a value that is a record."),
        ("value", [*_OPTIONAL_BYTES, *values], "Bytes, unless it is in one of these schemas."),
    ]
    named = [{"name": name, "type": kind, "doc": doc} for name, kind, doc in fields]
    return json.dumps({"type": "record", "name": "riskfuse.archive.Entry", "fields": named})


def _defined_once(schema: Any, defined: set[str]) -> Any:
    """Several schemas define the same parts, such as a leg, and a union may do so only once."""
    if isinstance(schema, list):
        return [_defined_once(it, defined) for it in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") in ("record", "enum"):
        if schema["name"] in defined:
            return f"riskfuse.{schema['name']}"
        defined.add(schema["name"])
    inner = ("type", "fields", "items", "values")
    return {key: _defined_once(it, defined) if key in inner else it for key, it in schema.items()}
