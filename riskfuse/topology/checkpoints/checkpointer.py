"""Takes a shard's checkpoints while the shard goes on deciding.

Buckets of members are dumped one at a time, and each is stamped with the number of moves that it
includes. An exchange-wide control touches every bucket, so it waits until all have their stamps.
Nothing is written until all the stamped moves are committed.
"""

import asyncio
import logging
import random
import time
from collections import defaultdict
from contextlib import closing
from itertools import chain, islice
from typing import Final, Protocol

from riskfuse.engine import saved_state
from riskfuse.topology.checkpoints import pages, snapshots
from riskfuse.topology.checkpoints.draft import Draft, DumpFailed
from riskfuse.topology.checkpoints.pace import Pace
from riskfuse.topology.checkpoints.pages import Manifest, TableRecords
from riskfuse.topology.checkpoints.recovery import RestoredShard
from riskfuse.topology.formats.journal import JournalPosition

log = logging.getLogger(__name__)

_AFTER_FAILURE_S: Final = 60.0
_EVERY_BUCKET: Final = frozenset(range(pages.BUCKETS))


class ChunkTooLarge(Exception):
    """Kafka refused a write for its size. The store's `chunk_bytes` is now smaller."""


class CheckpointStore(Protocol):
    """Where checkpoints are kept. `losses` goes up whenever some of what was written is lost."""

    chunk_bytes: int
    losses: int

    async def latest(self, shard: int) -> Manifest | None: ...

    async def write(self, shard: int, records: TableRecords) -> None:
        """Returns once the changelog topics have acknowledged the records."""

    async def write_snapshot(self, shard: int, records: TableRecords) -> None: ...


class CheckpointSource(Protocol):
    """What the checkpointer needs from a running shard. `ShardOwnership` implements it."""

    @property
    def moves(self) -> int:
        """The number of moves made so far, committed or not."""

    def is_hurried(self) -> bool:
        """Whether something waits for the checkpoint, or it could spare no trip a delay."""

    def hold_broadcasts(self, is_held: bool) -> None: ...

    def raise_alert(self, reason: str, member: str | None, message: str) -> None: ...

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
        self._unsaved_buckets = set() if state.manifest else set(_EVERY_BUCKET)
        self._losses = store.losses
        self._checkpoints_taken = 0
        self._lock = asyncio.Lock()

    async def run(self, source: CheckpointSource, interval_s: float) -> None:
        # Shards that were claimed together should not pause together.
        await asyncio.sleep(interval_s * random.random())
        while True:
            due_s = time.monotonic() + interval_s
            try:
                await self.take(source)
            except DumpFailed as failure:
                log.error("shard %d: %s", self._shard, failure, exc_info=failure.__cause__)
                message = (
                    f"Shard {self._shard} can take no checkpoint, because {failure}. It goes on "
                    "deciding, but a recovery will take longer and longer. That is a fault in "
                    "riskfuse: report it, with the worker's log."
                )
                source.raise_alert("checkpoint_failed", failure.member, message)
                due_s += _AFTER_FAILURE_S
            await asyncio.sleep(max(due_s - time.monotonic(), interval_s / 2))

    async def take(self, source: CheckpointSource) -> None:
        """Raises `DumpFailed` if a member cannot be saved. The last checkpoint then stands."""
        async with self._lock:
            state, losses = self._state, self._store.losses
            if not state.knows_manifest:
                state.manifest, state.knows_manifest = await self._store.latest(self._shard), True
            previous, is_lost = state.manifest, losses != self._losses
            now_ms = time.time_ns() // 1_000_000
            archived_ms = previous.archived_ms if previous else 0
            is_snapshot = now_ms - archived_ms >= snapshots.INTERVAL_MS
            # A shard that has gone idle takes one more, so that the next day begins at a snapshot.
            is_owed = is_snapshot and state.position.sealed_ms > archived_ms
            saved_step = previous.begun.step if previous and not is_lost else 0
            if state.position.step == saved_step and not is_owed:
                return
            # One bucket in turn is rewritten even if unchanged, which repairs unnoticed damage.
            self._checkpoints_taken += 1
            rewritten = frozenset({self._checkpoints_taken % pages.BUCKETS})
            if is_snapshot or is_lost:
                rewritten = _EVERY_BUCKET
            while True:
                try:
                    await self._take(source, rewritten, now_ms if is_snapshot else archived_ms)
                    break
                except ChunkTooLarge:
                    rewritten = _EVERY_BUCKET
            self._losses = losses

    async def _take(
        self, source: CheckpointSource, rewritten: frozenset[int], archived_ms: int
    ) -> None:
        begun, previous = self._state.position, self._state.manifest
        pace = Pace(source.is_hurried)
        with closing(Draft(self._shard, previous, self._store.chunk_bytes)) as draft:
            stamps = await self._dump(source, draft, rewritten, pace)
            await draft.pack(pace)
        if not self._state.is_sound:
            return
        finished = await source.committed()
        refs, segments = list(draft.pages.values()), list(chain(*draft.segments.values()))
        manifest = Manifest(self._shards, begun, finished, stamps, refs, archived_ms, segments)
        last = {pages.manifest_key(self._shard): manifest.pack()}
        await self._store.write(self._shard, draft.records)
        if archived_ms != (previous.archived_ms if previous else 0):
            await self._store.write_snapshot(self._shard, draft.records | last)
        await self._store.write(self._shard, last)
        self._state.manifest = manifest
        self._unsaved_buckets.clear()

    async def _dump(
        self, source: CheckpointSource, draft: Draft, rewritten: frozenset[int], pace: Pace
    ) -> list[int]:
        """Returns the stamps."""
        engine = self._state.engine
        self._unsaved_buckets.update(map(pages.bucket_of, saved_state.take_changed(engine)))
        stamps = [source.moves] * (pages.BUCKETS + 1)
        draft.dump_common(engine, self._state.shard_state)
        source.hold_broadcasts(True)
        try:
            for bucket in self._unsaved_buckets | rewritten:
                if members := self._members_of(bucket):
                    stamps[bucket] = source.moves
                    draft.dump_bucket(engine, bucket, members, bucket in rewritten)
                    await pace.rest()
        finally:
            source.hold_broadcasts(False)
        return stamps

    def _members_of(self, bucket: int) -> list[str]:
        """The bucket's members. An engine never drops a member, so only its newest need sorting."""
        members = self._state.engine.members
        for member in islice(reversed(members), len(members) - self._known_members):
            self._members[pages.bucket_of(member)].append(member)
        self._known_members = len(members)
        return self._members[bucket]
