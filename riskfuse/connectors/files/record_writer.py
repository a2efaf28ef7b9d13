"""Writes events and controls as JSON Lines or CSV that read back as the same records."""

import csv
import gzip
import io
import json
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Final, TextIO

from riskfuse.connectors.files.fields.field_specs import INPUT_TYPES, column_names, record_spec
from riskfuse.connectors.files.formats.csv_format import ESCAPED_FORMULA
from riskfuse.connectors.files.json_records import to_json
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.text import csv_cell

_FIRST_COLUMNS: Final = ("type", "ts", "member", "market", "id")


def write_records(records: Iterable[Input], path: str) -> int:
    """Writes CSV to a `.csv` path, else JSON Lines. `.gz` compresses, and `-` is stdout."""
    write = _write_csv if path.lower().removesuffix(".gz").endswith(".csv") else _write_json_lines
    if path == "-":
        return write(records, sys.stdout)
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(open(path, "wb"))
            if path.lower().endswith(".gz"):
                # With no name or time inside, the same records give the same bytes.
                file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
            return write(records, stack.enter_context(io.TextIOWrapper(file, "utf-8", newline="")))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RiskfuseError(f"{path}: cannot be written: {error.strerror}") from None


def _write_json_lines(records: Iterable[Input], out: TextIO) -> int:
    count = 0
    for record in records:
        out.write(json.dumps(_flattened(record)) + "\n")
        count += 1
    return count


def _write_csv(records: Iterable[Input], out: TextIO) -> int:
    names = [name for kind in INPUT_TYPES for name in column_names(record_spec(kind))]
    columns = dict.fromkeys(name for name in (*_FIRST_COLUMNS, *names) if "." not in name)
    writer = csv.DictWriter(out, columns)
    writer.writeheader()
    count = 0
    for record in records:
        writer.writerow({name: _cell(value) for name, value in _flattened(record).items()})
        count += 1
    return count


def _flattened(record: Input) -> dict[str, Any]:
    """The record as JSON, with the fields of a lone leg, fill or quote entry moved up onto it."""
    named = to_json(record)
    flat = record_spec(record.type).flattenable_list
    if flat is not None and len(named[flat.name]) == 1:
        named |= named.pop(flat.name)[0]
    return named


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return json.dumps(value)
    if ESCAPED_FORMULA.match(value):
        return "'" + value  # The reader removes one apostrophe.
    is_negative_price = value.startswith("-") and value[1:].replace(".", "", 1).isdecimal()
    return value if is_negative_price else csv_cell(value)
