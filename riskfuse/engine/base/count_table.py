"""A count for each of up to millions of names, in some forty bytes a name."""

import json
from collections.abc import Iterator
from typing import ClassVar, Final

from mypy_extensions import i64

from riskfuse.engine.base.packed_table import ABSENT, SEGMENT_ROWS, PackedTable
from riskfuse.engine.base.saved import Json, Saved, Trips
from riskfuse.engine.base.segments import Segmented
from riskfuse.schemas.fingerprint import mix_text

_COUNT: Final = 1


class _Names(Segmented):
    """Names in the order in which they were added. Each full segment is kept as its JSON."""

    def __init__(self) -> None:
        super().__init__()
        self._full: list[bytes] = []
        self._latest: list[str] = []

    def __iter__(self) -> Iterator[str]:
        full, latest = list(self._full), list(self._latest)
        for part in full:
            yield from json.loads(part)
        yield from latest

    def add(self, name: str) -> None:
        self._latest.append(name)
        if len(self._latest) == SEGMENT_ROWS:
            self._full.append(json.dumps(self._latest, separators=(",", ":")).encode())
            self._latest = []

    def copy(self) -> "_Names":
        copy = _Names()
        copy._full, copy._latest = list(self._full), list(self._latest)
        return copy

    def bytes_of(self, part: i64) -> bytes:
        return self._full[part]

    def dump(self, trips: Trips) -> Json:
        return [[self.segment(part) for part in range(len(self._full))], list(self._latest)]

    def load(self, stored: Json, trips: Trips) -> None:
        self._full = [self.take(part, segment) for part, segment in enumerate(stored[0])]
        self._latest = stored[1]


class CountTable(Saved):
    """A name that it does not have counts 0. No name is ever removed."""

    STATE: ClassVar[tuple[str, ...]] = ("rows", "names")

    def __init__(self) -> None:
        self.rows = PackedTable(2)
        self.names = _Names()

    def size(self) -> int:
        return int(self.rows.size)

    def has(self, name: str) -> bool:
        return self.rows.find(mix_text(0, name)) != ABSENT

    def copy(self) -> "CountTable":
        copy = CountTable()
        if self.rows.size > 0:
            copy.rows.load_bytes(self.rows.bytes_between(0, self.rows.size))
        copy.names = self.names.copy()
        return copy

    def get(self, name: str) -> int:
        row = self.rows.find(mix_text(0, name))
        return 0 if row == ABSENT else self.rows.get(row, _COUNT)

    def add(self, name: str, amount: int) -> int:
        """Returns the new count."""
        key = mix_text(0, name)
        row = self.rows.find(key)
        if row == ABSENT:
            row = self.rows.add(key)
            self.names.add(name)
        self.rows.set(row, _COUNT, self.rows.get(row, _COUNT) + amount)
        return self.rows.get(row, _COUNT)
