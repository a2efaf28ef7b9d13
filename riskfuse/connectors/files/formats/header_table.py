"""Rows of cells under a header, as CSV files and worksheets have them."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, Final

from riskfuse.connectors.files.fields.field_specs import CONTROL_TYPES, all_field_names, input_types
from riskfuse.connectors.files.fields.names import near_miss, nearest, shown, squashed
from riskfuse.connectors.files.fields.vocabulary import (
    FIELD_ALIASES,
    SPREADSHEET_ERRORS,
    TYPE_NAMES,
)
from riskfuse.connectors.files.formats.lines import Row
from riskfuse.connectors.read_summary import Location, ReadSummary

_EMPTY: Final = frozenset(("", "NULL", "null", "\\N"))
_COMMON_TYPES: Final = frozenset(("order", "cancel", "quote", "execution"))
_EVENT_COLUMNS: Final = ("qty", "side", "orderid", "bid", "ask", "legs", "fills", "entries")
_FAINT_LIKENESS: Final = 0.65
_TIME_OF_DAY: Final = re.compile(r"\d\d?:")
_TOTALS: Final = ("total", "totals", "grandtotal", "sum")
_WIDEST_HEADER: Final = 1_000


def header_score(cells: Sequence[Any]) -> int:
    """How many fields a row names, or 0 if it is no header."""
    filled = [str(cell)[:100] for cell in cells[:_WIDEST_HEADER] if cell != ""]
    names = {name for cell in filled if (name := squashed(cell))}
    known = {name for name in names if name in all_field_names() or name in FIELD_ALIASES}
    if len(known) >= 3 or (len(known) == 2 and (known == names or known & {"member", "type"})):
        return len(known)
    # Beside `member`, even a misspelt setting makes a header, so that it is refused by name.
    return int("member" in known and any(map(resembles_a_setting, filled)))


def resembles_a_setting(cell: str) -> bool:
    return near_miss(cell, _compound_names()) is not None


class HeaderTable:
    """Names the cells of each row. Until a header comes, rows are titles."""

    def __init__(self, summary: ReadSummary, default_type: str | None = None) -> None:
        self.has_header = False
        self._summary = summary
        self._default_type = default_type
        self._names: list[str] = []
        self._is_plain = True
        self._last: dict[str, Any] = {}

    @property
    def width(self) -> int:
        return len(self._names)

    def row(self, place: Location, cells: Sequence[Any]) -> Row | None:
        """`cells` are stripped, and empty ones are empty text."""
        named = {
            name: cell for name, cell in zip(self._names, cells, strict=False) if cell not in _EMPTY
        }
        if named.get("type") not in _COMMON_TYPES and not self._is_record(place, cells, named):
            return None
        is_plain = self._is_plain and len(cells) <= len(self._names)
        if not is_plain and not self._tidy(place, cells, named):
            return None
        if "id" in named and named["id"] == self._last.get("id"):
            self._note_shared_id(place, named)
        self._last = named
        return place, named

    def _is_record(self, place: Location, cells: Sequence[Any], named: dict[str, Any]) -> bool:
        """Accounts for a row that is something else."""
        first = next((str(cell) for cell in cells if cell != ""), None)
        if first is None:
            return False
        record_type = input_types().get(squashed(str(named.get("type", ""))))
        if _is_comment(first, named):
            self._summary.pass_over("comments", place)
        elif record_type is not None:
            if record_type in CONTROL_TYPES:
                self._drop_foreign_columns(place, named)
            return True
        elif header_score(cells) > (1 if self.has_header else 0):
            self._take_header(cells)
        elif not self.has_header:
            self._above_header(place, cells)
        elif squashed(first) in _TOTALS:
            self._summary.pass_over("rows of totals", place)
        else:
            if self._default_type is not None:
                named.setdefault("type", self._default_type)
            return True
        return False

    def _drop_foreign_columns(self, place: Location, named: dict[str, Any]) -> None:
        """In a table of events, a column that is like no field is the firm's, not a misspelling."""
        if any(squashed(name) in _EVENT_COLUMNS for name in self._names):
            for name in list(filter(_is_foreign, named)):
                self._summary.note(f"the unknown field {shown(name)} is ignored", place)
                del named[name]

    def _above_header(self, place: Location, cells: Sequence[Any]) -> None:
        filled = [squashed(str(cell)) for cell in cells if cell != ""]
        if len(filled) > 3 and any(cell in input_types() for cell in filled):
            self._summary.skip(place, "a record stands above the header")
        else:
            self._summary.pass_over("titles above the header", place)

    def _take_header(self, cells: Sequence[Any]) -> None:
        names = [str(cell) for cell in cells]
        typed = [squashed(name) for name in names]
        for position, name in enumerate(typed):
            if name in ("type", "id", "series", "date", "time"):
                names[position] = name
            elif name in TYPE_NAMES and "type" not in typed:
                names[position] = "type"
            elif not name:
                names[position] = f"column {position + 1}"
        self._names, self.has_header = names, True
        self._is_plain = len(set(names)) == len(names) and "date" not in names

    def _tidy(self, place: Location, cells: Sequence[Any], named: dict[str, Any]) -> bool:
        """Deals with what is rare: cells to spare, a name used twice, a date beside a time."""
        if any(cell != "" for cell in cells[self.width :]):
            cause = f"has {len(cells)} cells under a header of {self.width}; is a quote missing?"
            self._summary.skip(place, cause)
            return False
        for name, cell in zip(self._names, cells, strict=False):
            if cell not in _EMPTY and cell != named.get(name, cell):
                self._summary.skip(place, f"the two columns named {shown(name)} disagree")
                return False
        if "date" in named and _TIME_OF_DAY.match(str(named.get("time"))):
            day = str(named.pop("date")).removesuffix(" 00:00:00")
            named["time"] = f"{day} {named['time']}"
        return True

    def _note_shared_id(self, place: Location, named: dict[str, Any]) -> None:
        differing = {squashed(name) for name in named if named[name] != self._last.get(name)}
        if "series" in differing and not differing & {"type", "member", "market"}:
            note = "a row with the id of the row above is a repeat, not a further leg or entry"
            self._summary.note(note, place)


@lru_cache(maxsize=_WIDEST_HEADER)
def _is_foreign(name: str) -> bool:
    stem = name.partition(".")[0]
    return nearest(stem, [*all_field_names(), *FIELD_ALIASES], _FAINT_LIKENESS) is None


@cache
def _compound_names() -> list[str]:
    return [name for name in all_field_names().values() if "_" in name]


def _is_comment(first: str, named: dict[str, Any]) -> bool:
    """A leading # may also begin a name or an id, such as `#7`."""
    if not first.startswith(("#", "```")) or first in SPREADSHEET_ERRORS:
        return False
    return len(named) <= 1 or first.startswith("# ") or first == named.get("type")
