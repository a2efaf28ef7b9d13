"""What became of one file's input: each record read is used, repeated, not relevant or skipped.

However bad the file, an account stays small: it keeps counts, and the first place of each remark.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

MAX_REMARKS: Final = 20
MAX_REMARK_LENGTH: Final = 400

# What differs between two skips with one cause: the value at fault, or its position.
_PARTICULARS: Final = re.compile(r"(?<=: )(?:the date in )?(?:'.*?'|-?[\d.]+)(?= )|character \d+")

# A line number, or words such as "sheet Limits, row 4". 0 is the file as a whole.
Location = int | str


@dataclass
class ReadRemark:
    """How often one thing was said, and where first."""

    count: int
    first: Location


class ReadSummary:
    """`on_skip` hears of every skipped record at once, as "file:line: cause"."""

    def __init__(self, name: str, on_skip: Callable[[str], None] | None = None) -> None:
        self.name = name
        self.format = ""
        self.used = 0
        self.repeated = 0
        self.not_relevant = 0
        self.skipped = 0
        self.irrelevant_kinds: dict[str, ReadRemark] = {}
        self.skip_causes: dict[str, ReadRemark] = {}
        self.notes: dict[str, ReadRemark] = {}
        self._examples: dict[str, str] = {}
        self.on_skip = on_skip

    @property
    def read(self) -> int:
        return self.used + self.repeated + self.not_relevant + self.skipped

    def use(self, count: int = 1) -> None:
        self.used += count

    def repeat(self, count: int = 1) -> None:
        self.repeated += count

    def pass_over(self, kind: str, place: Location = 0) -> None:
        """Counts something that is in order but of no concern to the rules."""
        self.not_relevant += 1
        _remark(self.irrelevant_kinds, kind, place, "other kinds")

    def skip(self, place: Location, cause: str) -> None:
        """Counts something that should have been used, and could not be."""
        self.skipped += 1
        cause = cause[:MAX_REMARK_LENGTH]
        kind = _PARTICULARS.sub("", cause)
        if len(self._examples) < MAX_REMARKS:
            self._examples.setdefault(kind, cause)
        _remark(self.skip_causes, self._examples.get(kind, cause), place, "other causes")
        if self.on_skip is not None:
            self.on_skip(f"{self.where(place)}: {cause}")

    def note(self, text: str, place: Location = 0) -> None:
        """Records something that the reader should know, and that cost no record."""
        _remark(self.notes, text, place, "other notes")

    def where(self, place: Location) -> str:
        if isinstance(place, str):
            return f"{self.name}, {place}"
        return f"{self.name}:{place}" if place else self.name


def _remark(remarks: dict[str, ReadRemark], text: str, place: Location, overflow: str) -> None:
    text = text[:MAX_REMARK_LENGTH]
    if text not in remarks and len(remarks) >= MAX_REMARKS:
        text = overflow
    remarks.setdefault(text, ReadRemark(0, place)).count += 1
