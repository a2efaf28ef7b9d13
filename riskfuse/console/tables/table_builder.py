"""Builds, caches and searches a shard's tables without delaying its decisions.

A table is built in time slices and shared by all viewers. It is then not rebuilt for nine times as
long as it took on all shards, so it uses at most a tenth of the thread however many pages are open.
"""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Final, NamedTuple

from riskfuse.console.tables.table_specs import Row, SortKey, TableSpec
from riskfuse.console.time_slice import TimeSlice, time_sliced
from riskfuse.engine.core import Engine
from riskfuse.engine.member import Member

_FRESH_S: Final = 0.5
_COOLDOWN_RATIO: Final = 9
_REBUILD_WAIT_S: Final = 0.3
_EXPIRY_S: Final = 30.0
_ROWS_PER_CHUNK: Final = 1_000
_SEARCHED: Final = ("member", "customer", "group", "class", "book", "reason", "state", "what")


class _IndexedRow(NamedTuple):
    sort_key: SortKey
    search_text: str
    row: Row


@dataclass
class BuiltTable:
    """The unsorted rows of one table, for one shard or one member."""

    rows: list[_IndexedRow] = field(default_factory=list)
    began_s: float = field(default_factory=time.monotonic)
    cpu_s: float = 0.0
    cooldown_end_s: float = 0.0
    controls_offset: int = -1

    async def search(self, query: str, max_rows: int) -> tuple[list[Row], int]:
        """The first rows that contain every word of the query, and the number of all such rows."""
        words, sort_key = search_words(query), attrgetter("sort_key")
        first: list[_IndexedRow] = []
        total = 0
        async for start in time_sliced(range(0, len(self.rows), _ROWS_PER_CHUNK)):
            chunk = self.rows[start : start + _ROWS_PER_CHUNK]
            for word in words:
                chunk = [it for it in chunk if word in it.search_text]
            total += len(chunk)
            first += chunk
            if len(first) > 2 * max_rows:
                first = sorted(first, key=sort_key)[:max_rows]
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
                built.rows.append(_IndexedRow(table.sort_key(row), _search_text(row), row))
            await time_slice.yield_if_due()
        await time_slice.yield_if_due()
    built.cpu_s = time_slice.cpu_s
    return built


def search_words(query: str) -> list[str]:
    return _normalized(query).split()


def has_all_words(words: list[str], *texts: str | None) -> bool:
    whole = _normalized(" ".join(filter(None, texts))) if words else ""
    return all(word in whole for word in words)


def _search_text(row: Row) -> str:
    names = [*filter(None, map(row.get, _SEARCHED)), *row.get("markets", ())]
    if row.get("notify_only"):
        names.append("on trial")
    return _normalized(" ".join(names))


def _normalized(text: str) -> str:
    return text.casefold().replace("_", " ")
