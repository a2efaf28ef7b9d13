"""The rows of a report, and how they are written as tables, JSON Lines or CSV."""

import csv
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, TextIO

from riskfuse.reports.formatting import aligned
from riskfuse.schemas.text import csv_cell, figure_text, printable


@dataclass(frozen=True, kw_only=True)
class Row:
    """One row of a report. Each subclass is a table, whose public column names are its fields."""

    type: ClassVar[str]
    title: ClassVar[str]
    absent: ClassVar[str] = "?"  # How a printed table shows a field that is None.

    def is_flagged(self) -> bool:
        """Whether the row needs attention, so that `--flagged` keeps it."""
        raise NotImplementedError

    def details(self) -> list[str]:
        """Lines to print below the table, which has no room for a field that holds a list."""
        return []


@dataclass
class Report:
    """The rows of one or more tables, with notes on what they could not take into account.

    `not_judged` names what its verdicts leave out. Every format carries those names, since the
    notes go to standard error and are lost when the output is saved.
    """

    row_types: Sequence[type[Row]]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    not_judged: list[str] = field(default_factory=list)

    def leave_out(self, name: str, why: str) -> None:
        self.not_judged.append(name)
        self.notes.append(f"not judged ({name}): {why}")


def write_json(report: Report, out: TextIO) -> None:
    for row in report.rows:
        values = _values(row, with_type=len(report.row_types) > 1)
        print(json.dumps(values | _caveat(report)), file=out)


def write_csv(report: Report, out: TextIO) -> None:
    """Writes one CSV table. If there are several types of row, a `type` column tells them apart."""
    with_type = len(report.row_types) > 1
    names = [
        _column_name(column.name) for row_type in report.row_types for column in fields(row_type)
    ]
    header = ["type"] * with_type + list(dict.fromkeys(names)) + list(_caveat(report))
    writer = csv.DictWriter(out, header, lineterminator="\n")
    writer.writeheader()
    for row in report.rows:
        values = _values(row, with_type) | _caveat(report)
        writer.writerow({name: _csv_value(value) for name, value in values.items()})


def write_tables(report: Report, out: TextIO) -> None:
    for row_type in report.row_types:
        rows = [row for row in report.rows if isinstance(row, row_type)]
        details = [printable(line) for row in rows for line in row.details()]
        lines = [f"  {line}".rstrip() for line in _table(rows) + details]
        print(row_type.title, *lines, "", sep="\n", file=out)
    if report.not_judged:
        print(f"Not judged: {', '.join(report.not_judged).replace('_', ' ')}.", file=out)


def _caveat(report: Report) -> dict[str, list[str]]:
    return {"not_judged": report.not_judged} if report.not_judged else {}


def _table(rows: Sequence[Row]) -> list[str]:
    if not rows:
        return ["(none)"]
    table = [_values(row, with_type=False) for row in rows]
    names = [name for name, value in table[0].items() if not isinstance(value, list)]
    numeric_columns = [
        index
        for index, name in enumerate(names)
        if any(type(values[name]) in (int, float) for values in table)
    ]
    header = [name.replace("_", " ") for name in names]
    body = [[_cell_text(row[name], rows[0].absent) for name in names] for row in table]
    return aligned([header, *body], right=numeric_columns)


def _values(row: Row, with_type: bool) -> dict[str, Any]:
    values = {_column_name(name): value for name, value in asdict(row).items()}
    return {"type": row.type} | values if with_type else values


def _column_name(attribute: str) -> str:
    """Turns `option_class` into `class`, which Python does not allow as a field's name."""
    return attribute.removeprefix("option_")


def _cell_text(value: object, absent: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and 0 < value < 0.01:
        return f"{value:.1g}"
    if isinstance(value, int | float):
        return figure_text(value)
    return absent if value is None else str(value)


def _csv_value(value: object) -> str:
    if isinstance(value, str):
        return csv_cell(printable(value))
    return "" if value is None else json.dumps(value)
