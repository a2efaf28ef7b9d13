"""A checkpoint in the making: it dumps buckets, and works out which records must be written.

Dumping a bucket is quick, because its segments are only named. They are read afterwards, a few at
a time, and compressed on another thread.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Final

from riskfuse.engine import saved_state
from riskfuse.engine.base.segments import Segment
from riskfuse.engine.core import Engine
from riskfuse.topology.checkpoints.pace import Pace
from riskfuse.topology.checkpoints.pages import (
    BUCKETS,
    CHUNK_BYTES,
    COMMON,
    FIRST_SEGMENT_SLOT,
    Manifest,
    PageRef,
    TableKey,
    bucket_of,
    manifest_key,
    segment_fields,
)
from riskfuse.topology.formats import envelope
from riskfuse.topology.formats.journal import JournalPosition
from riskfuse.topology.loop.shard_state import ShardState

_SLICE_S: Final = 0.001
_PAGES_AT_A_TIME: Final = 16


class DumpFailed(Exception):
    """A member's state could not be saved. The cause is chained to it."""

    def __init__(self, member: str) -> None:
        super().__init__(f"the state of {member!r} cannot be saved")
        self.member = member


@dataclass
class _DumpedPage:
    """`stored` are the page's segments in the last checkpoint, whose slots must be left alone."""

    table: str
    bucket: int
    is_rewritten: bool
    stored: set[PageRef]
    fields: dict[str, Any]
    segments: list[Segment] = field(default_factory=list)

    def __post_init__(self) -> None:
        used = {ref.slot for ref in self.stored}
        self.free_slots = (slot for slot in count(FIRST_SEGMENT_SLOT) if slot not in used)
        self.by_content = {(ref.digest, ref.chunks): ref for ref in self.stored}

    def keep_apart(self, segment: Segment) -> int:
        self.segments.append(segment)
        return len(self.segments) - 1


class Draft:
    """Dump buckets into it, then `pack` it, and always `close` it."""

    def __init__(self, shard: int, previous: Manifest | None, chunk_bytes: int) -> None:
        self.records: dict[TableKey, bytes] = {}
        self.pages = {(it.table, it.bucket): it for it in (previous.pages if previous else [])}
        self.segments: dict[tuple[str, int], list[PageRef]] = defaultdict(list)
        for ref in previous.segments if previous else []:
            self.segments[ref.table, ref.bucket].append(ref)
        self._shard = shard
        self._chunk_bytes = chunk_bytes
        self._dumped: list[_DumpedPage] = []
        self._awaited: list[tuple[str, _DumpedPage, Segment]] = []

    def dump_common(self, engine: Engine, shard_state: ShardState) -> None:
        fields = shard_state.to_fields() | {"rulebook": saved_state.dump_exchange(engine)}
        self._dumped.append(_DumpedPage("members", COMMON, True, set(), fields))

    def dump_bucket(
        self, engine: Engine, bucket: int, members: list[str], is_rewritten: bool = False
    ) -> None:
        """With `is_rewritten`, even what has not changed is written."""
        pages = [
            _DumpedPage(it, bucket, is_rewritten, set(self.segments[it, bucket]), {"members": {}})
            for it in saved_state.TABLES
        ]
        keep_apart = {page.table: page.keep_apart for page in pages}
        for member in members:
            firsts = [len(page.segments) for page in pages]
            try:
                blobs = saved_state.dump_member(engine, member, keep_apart)
            except Exception as error:
                raise DumpFailed(member) from error
            for page, first in zip(pages, firsts, strict=True):
                page.fields["members"][member] = blobs[page.table]
                for segment in page.segments[first:]:
                    if is_rewritten or segment.version.address not in page.stored:
                        segment.keep()
                        self._awaited.append((member, page, segment))
        self._dumped += pages

    async def pack(self, pace: Pace) -> None:
        for read in self._slices():
            await asyncio.to_thread(self._pack_segments, read)
            await pace.rest()
        for first in range(0, len(self._dumped), _PAGES_AT_A_TIME):
            await asyncio.to_thread(self._pack_pages, self._dumped[first:][:_PAGES_AT_A_TIME])
            await pace.rest()

    def pack_at_once(self) -> None:
        """`pack`, for an engine that is not deciding."""
        for read in self._slices():
            self._pack_segments(read)
        self._pack_pages(self._dumped)

    def close(self) -> None:
        for _, _, segment in self._awaited:
            segment.release()

    def _slices(self) -> Iterator[list[tuple[_DumpedPage, Segment, bytes]]]:
        read: list[tuple[_DumpedPage, Segment, bytes]] = []
        deadline_s = time.monotonic() + _SLICE_S
        for member, page, segment in self._awaited:
            try:
                read.append((page, segment, segment.read()))
            except Exception as error:
                raise DumpFailed(member) from error
            segment.release()
            if time.monotonic() > deadline_s:
                yield read
                read, deadline_s = [], time.monotonic() + _SLICE_S
        yield read

    def _pack_segments(self, read: list[tuple[_DumpedPage, Segment, bytes]]) -> None:
        for page, segment, data in read:
            packed = envelope.pack_bytes("segment", data)
            new = PageRef.for_page(page.table, page.bucket, packed, None, self._chunk_bytes)
            same = page.by_content.get((new.digest, new.chunks))
            ref = segment.version.address = same or replace(new, slot=next(page.free_slots))
            if same is None or page.is_rewritten:
                self.records.update(ref.split(self._shard, packed))

    def _pack_pages(self, pages: list[_DumpedPage]) -> None:
        for page in pages:
            place = (page.table, page.bucket)
            if page.bucket == COMMON:
                packed = envelope.pack("common", page.fields)
            else:
                addresses: list[Any] = [segment.version.address for segment in page.segments]
                self.segments[place] = addresses
                refs = [segment_fields(ref) for ref in addresses]
                packed = envelope.pack("page", page.fields | {"segments": refs})
            previous = self.pages.get(place)
            ref = self.pages[place] = PageRef.for_page(*place, packed, previous, self._chunk_bytes)
            if ref != previous or page.is_rewritten:
                self.records.update(ref.split(self._shard, packed))


def whole_checkpoint(
    engine: Engine,
    shard_state: ShardState,
    position: JournalPosition,
    shard: int,
    shards: int,
    chunk_bytes: int = CHUNK_BYTES,
) -> dict[TableKey, bytes]:
    """The records of an engine that stands at `position`, with the manifest last."""
    draft, buckets = Draft(shard, None, chunk_bytes), defaultdict[int, list[str]](list)
    for name in engine.members:
        buckets[bucket_of(name)].append(name)
    try:
        draft.dump_common(engine, shard_state)
        for bucket, members in buckets.items():
            draft.dump_bucket(engine, bucket, members, is_rewritten=True)
        draft.pack_at_once()
    finally:
        draft.close()
    stamps, pages = [position.moves] * (BUCKETS + 1), list(draft.pages.values())
    manifest = Manifest(shards, position, position, stamps, pages, position.sealed_ms)
    return draft.records | {manifest_key(shard): manifest.pack()}
