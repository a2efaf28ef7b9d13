"""A report's rows as tables for people, as JSON Lines, or as CSV."""

import csv
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, TextIO

from riskfuse.reports.formatting import aligned
from riskfuse.schemas.text import csv_cell, figure_text, printable


@dataclass(frozen=True, kw_only=True)
class Row:
    """A subclass is one table, and its fields are the columns."""

    type: ClassVar[str]
    title: ClassVar[str]

    def is_flagged(self) -> bool:
        """Whether somebody should look at it."""
        raise NotImplementedError

    def details(self) -> list[str]:
        """Lines to show under the table, in place of a column that holds a list."""
        return []


@dataclass
class Report:
    """`notes` say what the rows could not take into account."""

    kinds: Sequence[type[Row]]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)


def write_json(report: Report, out: TextIO) -> None:
    for row in report.rows:
        print(json.dumps(_values(row, typed=len(report.kinds) > 1)), file=out)


def write_csv(report: Report, out: TextIO) -> None:
    """Several kinds of row share one header, and a `type` column tells them apart."""
    typed = len(report.kinds) > 1
    names = [_column(own.name) for kind in report.kinds for own in fields(kind)]
    writer = csv.DictWriter(out, ["type"] * typed + list(dict.fromkeys(names)), lineterminator="\n")
    writer.writeheader()
    for row in report.rows:
        writer.writerow({name: _csv_value(value) for name, value in _values(row, typed).items()})


def write_tables(report: Report, out: TextIO) -> None:
    for kind in report.kinds:
        rows = [row for row in report.rows if isinstance(row, kind)]
        details = [printable(line) for row in rows for line in row.details()]
        print(
            kind.title,
            *(f"  {line}".rstrip() for line in _table(rows) + details),
            "",
            sep="\n",
            file=out,
        )


def _table(rows: Sequence[Row]) -> list[str]:
    if not rows:
        return ["(none)"]
    table = [_values(row, typed=False) for row in rows]
    names = [name for name, value in table[0].items() if not isinstance(value, list)]
    numbers = [
        index
        for index, name in enumerate(names)
        if any(type(values[name]) in (int, float) for values in table)
    ]
    header = [name.replace("_", " ") for name in names]
    return aligned([header, *([_text(row[name]) for name in names] for row in table)], numbers)


def _values(row: Row, typed: bool) -> dict[str, Any]:
    values = {_column(name): value for name, value in asdict(row).items()}
    return {"type": row.type} | values if typed else values


def _column(attribute: str) -> str:
    return attribute.removeprefix("option_")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and 0 < value < 0.01:
        return f"{value:.1g}"
    if isinstance(value, int | float):
        return figure_text(value)
    return "?" if value is None else str(value)


def _csv_value(value: object) -> str:
    if isinstance(value, str):
        return csv_cell(printable(value))
    return "" if value is None else json.dumps(value)
