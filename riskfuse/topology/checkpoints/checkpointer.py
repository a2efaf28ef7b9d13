"""Takes a shard's checkpoints, without ever pausing it for long.

Buckets are dumped one at a time while deciding goes on, and each is stamped with the number of
moves that it includes. Only a control for the whole exchange, which touches every bucket, has to
wait. Nothing is written until all those moves are committed.
"""

import asyncio
import time
from collections import defaultdict
from itertools import islice
from typing import Final, Protocol

from riskfuse.engine import saved_state
from riskfuse.topology.checkpoints import pages, snapshots
from riskfuse.topology.checkpoints.pages import BUCKETS, Drafts, Key, Manifest, PageRef, Records
from riskfuse.topology.checkpoints.recovery import RestoredShard
from riskfuse.topology.formats.journal import JournalPosition

_PAUSE_S: Final = 0.003


class CheckpointStore(Protocol):
    """The tables, as a shard sees them."""

    def read(self, shard: int) -> Records: ...

    async def write(self, shard: int, records: Records) -> None:
        """Returns once the changelogs have them."""

    def keep_only(self, shard: int, keys: list[Key]) -> None: ...

    async def archive(self, shard: int, keys: list[Key]) -> None: ...


class CheckpointSource(Protocol):
    """The shard, as its checkpointer sees it."""

    @property
    def moves(self) -> int:
        """How many have been made, committed or not."""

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
        self._rounds = 0
        self._lock = asyncio.Lock()

    async def take(self, source: CheckpointSource) -> None:
        async with self._lock:
            former, begun = self._state.manifest, self._state.position
            if begun.step == (former.begun.step if former else 0):
                return
            # Rewriting one bucket in turn mends a checkpoint that was damaged behind our back.
            self._rounds += 1
            mended = self._rounds % BUCKETS
            stamps, drafts = await self._dump(source, mended)
            finished = await source.committed()
            pages, records = await asyncio.to_thread(self._pack, drafts, mended)
            now_ms, archived_ms = time.time_ns() // 1_000_000, former.archived_ms if former else 0
            if now_ms - archived_ms >= snapshots.INTERVAL_MS:
                archived_ms = now_ms
            manifest = Manifest(self._shards, begun, finished, stamps, pages, archived_ms)
            await self._write(manifest, records, is_archived=archived_ms == now_ms)

    async def _dump(self, source: CheckpointSource, mended: int) -> tuple[list[int], Drafts]:
        engine = self._state.engine
        changed = saved_state.take_changed(engine)
        buckets = {mended, *map(pages.bucket_of, changed)}
        if self._state.manifest is None:
            buckets = set(range(BUCKETS))
        stamps = [source.moves] * (BUCKETS + 1)
        drafts = pages.dump_common(engine, self._state.memory)
        source.hold_broadcasts(True)
        for bucket in buckets:
            members = self._members_of(bucket)
            if members:
                stamps[bucket] = source.moves
                drafts |= pages.dump_bucket(engine, bucket, members)
                await asyncio.sleep(_PAUSE_S)
        source.hold_broadcasts(False)
        return stamps, drafts

    def _members_of(self, bucket: int) -> list[str]:
        """An engine never forgets a member, so the new ones are the last."""
        members = self._state.engine.members
        for member in islice(reversed(members), len(members) - self._known_members):
            self._members[pages.bucket_of(member)].append(member)
        self._known_members = len(members)
        return self._members[bucket]

    def _pack(self, drafts: Drafts, mended: int) -> tuple[list[PageRef], Records]:
        former = self._state.manifest
        refs = {(ref.table, ref.bucket): ref for ref in (former.pages if former else [])}
        records: dict[Key, bytes] = {}
        for (table, bucket), fields in drafts.items():
            page = pages.pack_page(bucket, fields)
            ref = PageRef.place(table, bucket, page, refs.get((table, bucket)))
            if ref != refs.get((table, bucket)) or bucket in (mended, pages.COMMON):
                records.update(ref.cut(self._shard, page))
            refs[table, bucket] = ref
        return list(refs.values()), records

    async def _write(self, manifest: Manifest, records: Records, *, is_archived: bool) -> None:
        keys = manifest.keys(self._shard)
        await self._store.write(self._shard, records)
        await self._store.write(self._shard, {keys[-1]: manifest.pack()})
        self._state.manifest = manifest
        self._store.keep_only(self._shard, keys)
        if is_archived:
            await self._store.archive(self._shard, keys)
