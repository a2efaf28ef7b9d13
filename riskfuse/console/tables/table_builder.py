"""Builds, caches and searches a shard's tables without delaying its decisions.

A table is built in time slices and shared by all viewers. It is then not rebuilt for nine times as
long as it took on all shards, so it uses at most a tenth of the thread however many pages are open.
"""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Final

from riskfuse.console.tables.search import Search, text_of
from riskfuse.console.tables.table_specs import Row, SortKey, TableSpec
from riskfuse.console.time_slice import TimeSlice
from riskfuse.engine.core import Engine
from riskfuse.engine.member import Member

_FRESH_S: Final = 0.5
_COOLDOWN_RATIO: Final = 9
_REBUILD_WAIT_S: Final = 0.3
_EXPIRY_S: Final = 30.0
_ROWS_PER_CHUNK: Final = 25


@dataclass(slots=True)
class _IndexedRow:
    sort_key: SortKey
    row: Row
    text: str = ""  # It is made by the first search, and most builds are never searched.


@dataclass
class BuiltTable:
    """The unsorted rows of one table, for one shard or one member."""

    rows: list[_IndexedRow] = field(default_factory=list)
    began_s: float = field(default_factory=time.monotonic)
    cpu_s: float = 0.0
    cooldown_end_s: float = 0.0
    controls_offset: int = -1

    async def search(
        self, search: Search, max_rows: int, amend: Callable[[Row], Row] | None = None
    ) -> tuple[list[Row], int]:
        """The first rows that the search finds, and the number of all such rows.

        `amend` adds to each row what the engine does not know.
        """
        sort_key, time_slice = attrgetter("sort_key"), TimeSlice()
        is_first_search = bool(search.words and self.rows and not self.rows[-1].text and not amend)
        first: list[_IndexedRow] = []
        total = 0
        for start in range(0, len(self.rows), _ROWS_PER_CHUNK):
            chunk = self.rows[start : start + _ROWS_PER_CHUNK]
            if amend is not None:
                chunk = [_IndexedRow(it.sort_key, amend(it.row)) for it in chunk]
            if search.words:
                for it in chunk:
                    it.text = it.text or text_of(it.row)
                chunk = [it for it in chunk if search.finds(it.text, it.row.get("ts"))]
            total += len(chunk)
            first += chunk
            if len(first) > 2 * max_rows:
                first = sorted(first, key=sort_key)[:max_rows]
            await time_slice.yield_if_due()
        if is_first_search:
            self.cooldown_end_s += _COOLDOWN_RATIO * time_slice.cpu_s
        return [it.row for it in sorted(first, key=sort_key)[:max_rows]], total


class TableCache:
    """The latest build of each table on each shard."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, int], BuiltTable] = {}
        self._building: dict[tuple[str, int], asyncio.Task[BuiltTable]] = {}

    async def get(
        self, table: TableSpec, shard: int, engine: Engine, now_ns: int, controls_offset: int
    ) -> BuiltTable:
        """Returns a shard's table. After its cooldown, age or a new control causes a rebuild.

        If the rebuild is slow, the previous build is returned meanwhile.
        """

        async def rebuild(members: list[Member]) -> BuiltTable:
            try:
                built = self._latest[key] = await build_table(table, members, now_ns)
            finally:
                del self._building[key]
            cpu_s = sum(it.cpu_s for (name, _), it in self._latest.items() if name == table.name)
            built.cooldown_end_s = time.monotonic() + _COOLDOWN_RATIO * cpu_s
            built.controls_offset = controls_offset
            return built

        key, now_s = (table.name, shard), time.monotonic()
        self._drop_expired(now_s)
        latest = self._latest.get(key)
        if latest is not None:
            is_fresh = (
                latest.controls_offset == controls_offset and now_s < latest.began_s + _FRESH_S
            )
            if is_fresh or now_s < latest.cooldown_end_s:
                return latest
        if key not in self._building:
            self._building[key] = asyncio.create_task(rebuild(list(engine.members.values())))
        task = self._building[key]
        await asyncio.wait([task], timeout=None if latest is None else _REBUILD_WAIT_S)
        return task.result() if task.done() or latest is None else latest

    def _drop_expired(self, now_s: float) -> None:
        for key, built in list(self._latest.items()):
            if now_s > built.cooldown_end_s + _EXPIRY_S:
                del self._latest[key]


async def build_table(table: TableSpec, members: Iterable[Member], now_ns: int) -> BuiltTable:
    built, time_slice = BuiltTable(), TimeSlice()
    for member in members:
        for row in table.rows_of(member, now_ns):
            if row is not None:
                built.rows.append(_IndexedRow(table.sort_key(row), row))
            await time_slice.yield_if_due()
        await time_slice.yield_if_due()
    built.cpu_s = time_slice.cpu_s
    return built
