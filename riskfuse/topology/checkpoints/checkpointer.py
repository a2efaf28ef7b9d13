"""Takes a shard's checkpoints while the shard goes on deciding.

Buckets of members are dumped one at a time, and each is stamped with the number of moves that it
includes. Dumping a bucket blocks the worker: briefly as a rule, but for seconds if a member's state
is very large. An exchange-wide control touches every bucket, so it waits for the whole dump.
Nothing is written until all the stamped moves are committed.
"""

import asyncio
import time
from collections import defaultdict
from itertools import islice
from typing import Final, Protocol

from riskfuse.engine import saved_state
from riskfuse.topology.checkpoints import pages, snapshots
from riskfuse.topology.checkpoints.pages import Manifest, PageRef, RawPages, TableKey, TableRecords
from riskfuse.topology.checkpoints.recovery import RestoredShard
from riskfuse.topology.formats.journal import JournalPosition

_BETWEEN_BUCKETS_S: Final = 0.003


class CheckpointStore(Protocol):
    """Where checkpoints are kept. `CheckpointTables` implements it with Faust tables."""

    def read(self, shard: int) -> TableRecords: ...

    async def write(self, shard: int, records: TableRecords) -> None:
        """Returns once the changelog topics have acknowledged the records."""

    def keep_only(self, shard: int, keys: list[TableKey]) -> None: ...

    async def write_snapshot(self, shard: int, keys: list[TableKey]) -> None: ...


class CheckpointSource(Protocol):
    """What the checkpointer needs from a running shard. `ShardOwnership` implements it."""

    @property
    def moves(self) -> int:
        """The number of moves made so far, committed or not."""

    def hold_broadcasts(self, is_held: bool) -> None: ...

    async def committed(self) -> JournalPosition:
        """Returns once all the moves made so far are committed."""


class Checkpointer:
    def __init__(
        self, shard: int, shards: int, state: RestoredShard, store: CheckpointStore
    ) -> None:
        self._shard = shard
        self._shards = shards
        self._state = state
        self._store = store
        self._members: dict[int, list[str]] = defaultdict(list)
        self._known_members = 0
        self._checkpoints_taken = 0
        self._lock = asyncio.Lock()

    async def take(self, source: CheckpointSource) -> None:
        async with self._lock:
            previous, begun = self._state.manifest, self._state.position
            if begun.step == (previous.begun.step if previous else 0):
                return
            # One bucket in turn is rewritten even if unchanged, which repairs unnoticed damage.
            self._checkpoints_taken += 1
            refreshed = self._checkpoints_taken % pages.BUCKETS
            stamps, raw_pages = await self._dump(source, refreshed)
            finished = await source.committed()
            refs, records = await asyncio.to_thread(self._pack, raw_pages, refreshed)
            now_ms = time.time_ns() // 1_000_000
            archived_ms = previous.archived_ms if previous else 0
            if now_ms - archived_ms >= snapshots.INTERVAL_MS:
                archived_ms = now_ms
            manifest = Manifest(self._shards, begun, finished, stamps, refs, archived_ms)
            await self._write(manifest, records, is_snapshot=archived_ms == now_ms)

    async def _dump(self, source: CheckpointSource, refreshed: int) -> tuple[list[int], RawPages]:
        engine = self._state.engine
        changed = saved_state.take_changed(engine)
        buckets = {refreshed, *map(pages.bucket_of, changed)}
        if self._state.manifest is None:
            buckets = set(range(pages.BUCKETS))
        stamps = [source.moves] * (pages.BUCKETS + 1)
        raw_pages = pages.dump_common(engine, self._state.shard_state)
        source.hold_broadcasts(True)
        for bucket in buckets:
            members = self._members_of(bucket)
            if members:
                stamps[bucket] = source.moves
                raw_pages |= pages.dump_bucket(engine, bucket, members)
                await asyncio.sleep(_BETWEEN_BUCKETS_S)
        source.hold_broadcasts(False)
        return stamps, raw_pages

    def _members_of(self, bucket: int) -> list[str]:
        """The bucket's members. An engine never drops a member, so only its newest need sorting."""
        members = self._state.engine.members
        for member in islice(reversed(members), len(members) - self._known_members):
            self._members[pages.bucket_of(member)].append(member)
        self._known_members = len(members)
        return self._members[bucket]

    def _pack(self, raw_pages: RawPages, refreshed: int) -> tuple[list[PageRef], TableRecords]:
        previous = self._state.manifest
        refs = {(ref.table, ref.bucket): ref for ref in (previous.pages if previous else [])}
        records: dict[TableKey, bytes] = {}
        for (table, bucket), fields in raw_pages.items():
            page = pages.pack_page(bucket, fields)
            ref = PageRef.for_page(table, bucket, page, refs.get((table, bucket)))
            if ref != refs.get((table, bucket)) or bucket in (refreshed, pages.COMMON):
                records.update(ref.split(self._shard, page))
            refs[table, bucket] = ref
        return list(refs.values()), records

    async def _write(self, manifest: Manifest, records: TableRecords, *, is_snapshot: bool) -> None:
        keys = manifest.keys(self._shard)
        await self._store.write(self._shard, records)
        await self._store.write(self._shard, {keys[-1]: manifest.pack()})
        self._state.manifest = manifest
        self._store.keep_only(self._shard, keys)
        if is_snapshot:
            await self._store.write_snapshot(self._shard, keys)
