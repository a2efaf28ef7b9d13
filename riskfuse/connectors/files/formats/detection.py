"""Tells a file's format from its content. Its name is asked only when nothing else speaks."""

import re
from enum import Enum
from pathlib import PurePath
from typing import Final

from riskfuse.connectors.files.formats.csv_format import header_separator
from riskfuse.connectors.files.formats.documents import is_section
from riskfuse.connectors.files.formats.lines import MAX_LINE_BYTES
from riskfuse.connectors.fix import looks_like_fix

MAX_HEAD_BYTES: Final = MAX_LINE_BYTES
_HEAD_LINES: Final = 1_000
_JSON_STARTS_WITHIN: Final = 10


class Format(Enum):
    CSV = "CSV"
    JSON_LINES = "JSON Lines"
    JSON = "JSON"
    TOML = "TOML"
    WORKBOOK = "xlsx"
    AVRO = "Avro"
    FIX = "FIX"


_MAGIC: Final = {b"Obj\x01": Format.AVRO, b"PK\x03\x04": Format.WORKBOOK}
_FOREIGN: Final = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    b"BZh9": "is packed with bzip2; unpack it, or use gzip",
    b"\xfd7zX": "is packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "is packed with zstd; unpack it, or use gzip",
    b"PAR1": "is Parquet; export it as CSV or JSON Lines",
    b"%PDF": "is a PDF",
}
_BY_SUFFIX: Final = {
    ".jsonl": Format.JSON_LINES,
    ".ndjson": Format.JSON_LINES,
    ".json": Format.JSON_LINES,
    ".toml": Format.TOML,
}
_TOML_START: Final = re.compile(r"\[\[?\s*[\"']?([\w -]+)|([\w-]+)[\w.]*\s*=")
_TOML_HEADING: Final = re.compile(rb"^\[\[?[\w.]+\]\]?[ \r]*$", re.M)
_JSON_ARRAY: Final = re.compile(r"\[\s*(\{\s*(\"|$)|\]?$)")
_FALSE_START: Final = re.compile(rb'\s*(\{|\[\])\s*\n\{"')  # A bad first line, not a document.
_JSON_RECORD: Final = re.compile(r'\{.*?"(type|member|limits|rulebook|controls)"\s*:', re.I)


def recognise(head: bytes) -> Format | None:
    """The format that the first bytes of a file show, if they show one yet."""
    if head[:4] in _MAGIC:
        return _MAGIC[head[:4]]
    if looks_like_fix(head):
        return Format.FIX
    if _FALSE_START.match(head):
        return Format.JSON_LINES
    for number, data in enumerate(head.splitlines(keepends=True)[:_HEAD_LINES]):
        is_whole = data.endswith((b"\n", b"\r")) or len(data) > 1_000
        if is_whole and (found := _of_line(data.decode(errors="replace").strip(), number)):
            return found
    return None


def last_resort(head: bytes, name: str) -> Format | None:
    """For a file that shows no format: the reader that can best say what is wrong with it."""
    if found := recognise(head + b"\n"):
        return found
    suffix = PurePath(name.lower().removesuffix(".gz")).suffix
    if head[:4] in _FOREIGN:
        return None
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if head.lstrip().startswith(b"{"):
        return Format.JSON_LINES
    is_all_comment = all(line.startswith(b"#") for line in head.splitlines() if line.strip())
    return Format.TOML if is_all_comment or _TOML_HEADING.search(head) else None


def why_unknown(head: bytes) -> str:
    first_line = head.lstrip()[:60].decode(errors="replace").partition("\n")[0].strip()
    return _FOREIGN.get(
        head[:4],
        "is not JSON, TOML, FIX, Avro or xlsx, nor CSV with a header of field names such as "
        f"type, ts and member; it starts {first_line!r}",
    )


def _of_line(line: str, number: int) -> Format | None:
    opens_object = line.startswith("{") and line.endswith(("{", "[")) and '"type"' not in line
    if number < _JSON_STARTS_WITHIN and (opens_object or _JSON_ARRAY.match(line)):
        return Format.JSON
    if _JSON_RECORD.match(line):
        return Format.JSON_LINES
    toml = _TOML_START.match(line[:200])
    if toml and is_section(toml[1] or toml[2]) and (toml[2] or re.search(r"\]\s*(#|$)", line)):
        return Format.TOML
    return Format.CSV if header_separator(line) else None
