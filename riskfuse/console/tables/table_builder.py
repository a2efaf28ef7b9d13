"""Builds a table over all of a shard's members, without holding up its decisions.

A survey yields as it goes, is shared by everyone who asks, and rests nine times as long as its
table took on all shards. However many pages are open, a table takes a tenth of the thread at most.
"""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

from riskfuse.console import responses
from riskfuse.console.tables import member_rows
from riskfuse.console.time_slice import TimeSlice
from riskfuse.engine.core import Engine
from riskfuse.engine.member import Member

Row = Mapping[str, Any]

_FRESH_S: Final = 0.5
_REST_RATIO: Final = 9
_PATIENCE_S: Final = 0.3
_USABLE_S: Final = 30.0
_CHUNK: Final = 1_000
_SEARCHED: Final = ("member", "customer", "group", "class", "book", "reason", "state", "what")


@dataclass(frozen=True)
class TableSpec:
    """Rows of the lowest rank come first."""

    name: str
    summary: str
    shape: type
    rows_of: Callable[[Member, int], Iterator[Row | None]]
    rank: Callable[[Row], tuple[Any, ...]]


def _fullest(row: Row) -> tuple[Any, ...]:
    return -row["share"], -row.get("peak_share", 0), row["member"]


def _stopped_then_fullest(row: Row) -> tuple[Any, ...]:
    return row["state"] in ("quoting", "no_quotes"), *_fullest(row)


def _newest(row: Row) -> tuple[Any, ...]:
    return -int("".join(filter(str.isdigit, row["ts"] or "0"))), row["member"]


def _by_member(row: Row) -> tuple[Any, ...]:
    return row["member"], row["order"]


TABLES: Final = (
    TableSpec(
        "blocks",
        "Who is blocked and why, newest first",
        responses.BlockRow,
        member_rows.blocks,
        _newest,
    ),
    TableSpec(
        "usage",
        "The use of each limit, fullest first",
        responses.UsageRow,
        member_rows.usage,
        _fullest,
    ),
    TableSpec(
        "classes",
        "Quote risk by class: those that are stopped, then the fullest",
        responses.ClassRow,
        member_rows.classes,
        _stopped_then_fullest,
    ),
    TableSpec(
        "customers",
        "Customers by how near they are to 390 orders a day",
        responses.CustomerRow,
        member_rows.customers,
        _fullest,
    ),
    TableSpec(
        "trips", "The latest trips, newest first", responses.TripRow, member_rows.trips, _newest
    ),
    TableSpec(
        "settings", "The settings in force", responses.SettingRow, member_rows.settings, _by_member
    ),
)


class Ranked(NamedTuple):
    rank: tuple[Any, ...]
    text: str
    row: Row


@dataclass
class TableBuilder:
    found: list[Ranked] = field(default_factory=list)
    began_s: float = field(default_factory=time.monotonic)
    cost_s: float = 0.0
    rested_s: float = 0.0
    controls_offset: int = -1


class TableBuilders:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, int], TableBuilder] = {}
        self._running: dict[tuple[str, int], asyncio.Task[TableBuilder]] = {}

    async def of_shard(
        self, table: TableSpec, shard: int, engine: Engine, now_ns: int, controls_offset: int
    ) -> TableBuilder:
        """A control makes a survey stale at once. A slow one is answered by the one before."""
        key, now_s = (table.name, shard), time.monotonic()
        self._forget_old(now_s)
        latest = self._latest.get(key)
        if latest is not None:
            is_fresh = latest.controls_offset == controls_offset
            if now_s < latest.rested_s or (is_fresh and now_s < latest.began_s + _FRESH_S):
                return latest
        task = self._running.get(key)
        if task is None:
            members = list(engine.members.values())
            task = asyncio.create_task(self._renew(key, table, members, now_ns, controls_offset))
            self._running[key] = task
        await asyncio.wait([task], timeout=None if latest is None else _PATIENCE_S)
        return task.result() if task.done() or latest is None else latest

    async def _renew(
        self,
        key: tuple[str, int],
        table: TableSpec,
        members: list[Member],
        now_ns: int,
        offset: int,
    ) -> TableBuilder:
        try:
            latest = self._latest[key] = await survey(table, members, now_ns)
            latest.controls_offset = offset
            of_all_shards_s = sum(it.cost_s for at, it in self._latest.items() if at[0] == key[0])
            latest.rested_s = time.monotonic() + _REST_RATIO * of_all_shards_s
            return latest
        finally:
            del self._running[key]

    def _forget_old(self, now_s: float) -> None:
        for key in [key for key, it in self._latest.items() if now_s > it.rested_s + _USABLE_S]:
            del self._latest[key]


async def survey(table: TableSpec, members: Iterable[Member], now_ns: int) -> TableBuilder:
    result, pace = TableBuilder(), TimeSlice()
    for member in members:
        for row in table.rows_of(member, now_ns):
            if row is not None:
                result.found.append(Ranked(table.rank(row), _text_of(row), row))
            await pace.breathe()
        await pace.breathe()
    result.cost_s = pace.spent_s
    return result


async def select(found: list[Ranked], search: str, most: int) -> tuple[list[Row], int]:
    """The first rows that hold every word of the search, and how many do."""
    words, pace = words_of(search), TimeSlice()
    best: list[Ranked] = []
    total = 0
    for start in range(0, len(found), _CHUNK):
        chunk = found[start : start + _CHUNK]
        for word in words:
            chunk = [it for it in chunk if word in it.text]
        total += len(chunk)
        best += chunk
        if len(best) > 2 * most:
            best = sorted(best, key=_rank_of)[:most]
        await pace.breathe()
    return [it.row for it in sorted(best, key=_rank_of)[:most]], total


def words_of(search: str) -> list[str]:
    return _folded(search).split()


def holds_all(words: list[str], *texts: str | None) -> bool:
    whole = _folded(" ".join(filter(None, texts))) if words else ""
    return all(word in whole for word in words)


def _text_of(row: Row) -> str:
    names = [*filter(None, map(row.get, _SEARCHED)), *row.get("markets", ())]
    if row.get("notify_only"):
        names.append("on trial")
    return _folded(" ".join(names))


def _folded(text: str) -> str:
    return text.casefold().replace("_", " ")


def _rank_of(ranked: Ranked) -> tuple[Any, ...]:
    return ranked.rank
