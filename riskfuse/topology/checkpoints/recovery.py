"""A shard's past: loads a checkpoint, and follows the journal from there.

Recovery and replay are both this. It reads, joins no group and writes nothing.
"""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.engine import saved_state
from riskfuse.engine.base.outbox import EvidenceSink
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.topology import fatal_errors
from riskfuse.topology.checkpoints import pages
from riskfuse.topology.checkpoints.pages import COMMON, Manifest, Records, bucket_of
from riskfuse.topology.checkpoints.snapshots import read_snapshots
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import ORIGIN, JournalPosition, JournalStep
from riskfuse.topology.loop.decider import member_of_record
from riskfuse.topology.loop.follower import (
    JournaledRecord,
    JournalFollower,
    decide_all,
    delivery_of,
)
from riskfuse.topology.loop.lanes import TOPICS
from riskfuse.topology.loop.record_batches import InputRecord
from riskfuse.topology.loop.shard_state import ShardState

log = logging.getLogger(__name__)


@dataclass
class RestoredShard:
    """A shard's state. `ShardHistory.steps` moves `position` on; its caller applies the entries.

    `source` is the checkpoint or snapshot that it was loaded from. `manifest` is the one that the
    tables hold, if that is known to be whole.
    """

    engine: Engine
    position: JournalPosition = ORIGIN
    memory: ShardState = field(default_factory=ShardState)
    source: Manifest | None = None
    manifest: Manifest | None = None

    @property
    def is_even(self) -> bool:
        """A checkpoint's pages were taken at different moments. Has it passed the last of them?"""
        return self.source is None or self.position.step >= self.source.finished.step

    def lacks(self, entry: JournaledRecord) -> bool:
        member = None if entry.record is None else member_of_record(entry.record)
        bucket = COMMON if member is None else bucket_of(member)
        return self.source is None or entry.move >= self.source.stamps[bucket]


class ShardHistory:
    def __init__(self, connection: Connection, shard: int) -> None:
        self._connection = connection
        self._shard = shard

    def restore(
        self,
        is_wanted: Callable[[JournalPosition], bool] = lambda _: True,
        witness: EvidenceSink | None = None,
    ) -> RestoredShard:
        """The newest whole checkpoint at a wanted position, or else the state before step 1."""
        state = self.load(self._read_tables(), is_wanted, witness)
        if not state.is_even:
            for _, entries in self.steps(state):
                decide_all(entries, state.engine)
                if state.is_even:
                    break
        return state

    def load(
        self,
        tables: Records,
        is_wanted: Callable[[JournalPosition], bool] = lambda _: True,
        witness: EvidenceSink | None = None,
    ) -> RestoredShard:
        """As `restore`, from tables that have been read already, and not yet even."""
        state = self._load(tables, is_wanted, witness)
        if state is not None:
            state.manifest = state.source
            return state
        for records in read_snapshots(self._connection, self._shard, is_wanted):
            state = self._load(records, is_wanted, witness)
            if state is not None:
                return state
        return RestoredShard(Engine(witness=witness))

    def steps(
        self, state: RestoredShard
    ) -> Iterator[tuple[JournalStep, Iterator[JournaledRecord]]]:
        """Every step after the state's position, up to the journal's end as it stands now.

        Until the state is even, it is given only those entries that it lacks.
        """
        known_moves = state.source.stamps[COMMON] if state.source else 0
        with ExitStack() as readers:
            lanes = [
                readers.enter_context(closing(self._deliveries(topic, offset)))
                for topic, offset in zip(TOPICS, state.position.offsets, strict=True)
            ]
            follower = JournalFollower(
                self._connection, self._shard, state.memory, lanes, known_moves
            )
            for step, written_at in readers.enter_context(closing(self._journal(state.position))):
                entries = follower.entries(step, state.position.moves)
                if not state.is_even:
                    entries = filter(state.lacks, entries)
                state.position = state.position.after(step, written_at)
                yield step, entries
                for _ in entries:  # the lanes must move on, whatever the caller took
                    pass
        if state.source and not state.is_even:
            raise fatal_errors.cut_short(
                self._where("journal"), state.source.finished.journal_offset
            )

    def _load(
        self,
        records: Records,
        is_wanted: Callable[[JournalPosition], bool],
        witness: EvidenceSink | None,
    ) -> RestoredShard | None:
        packed = records.get(pages.manifest_key(self._shard))
        if packed is None:
            return None
        try:
            manifest = Manifest.unpack(packed)
            if not is_wanted(manifest.finished):
                return None
            state = RestoredShard(Engine(witness=witness), manifest.begun, source=manifest)
            pages.load(self._shard, manifest, records, state.engine, state.memory)
        except (Unreadable, RiskfuseError) as error:
            log.warning("shard %d passes over a checkpoint: %s", self._shard, error)
            return None
        return state

    def _read_tables(self) -> Records:
        tables = {pages.changelog_of(table): table for table in saved_state.TABLES}
        with TopicReader(self._connection, list(tables), {}) as reader:
            starts = {
                (name, self._shard): reader.first_offsets[name, self._shard] for name in tables
            }
        with TopicReader(self._connection, list(tables), starts) as reader:
            return {(tables[it.topic], it.key or b""): it.value or b"" for it in reader}

    def _journal(self, position: JournalPosition) -> Generator[tuple[JournalStep, int], None, None]:
        where = self._where("journal")
        # The offset after a step holds its transaction's marker, which may have aged out with it.
        with self._open("journal", position.journal_offset + (position.step > 0)) as reader:
            if position.journal_offset > reader.end_offsets["journal", self._shard]:
                raise fatal_errors.cut_short(where, position.journal_offset)
            for stored in reader:
                try:
                    step = JournalStep.unpack(stored.value)
                except Unreadable as error:
                    raise fatal_errors.unreadable_journal(
                        where, stored.offset, str(error)
                    ) from None
                if step.number != position.step + 1 or step.starts != position.offsets:
                    cause = f"step {step.number} does not continue step {position.step}"
                    raise fatal_errors.unreadable_journal(where, stored.offset, cause)
                position = position.after(step, stored.offset)
                yield step, stored.offset

    def _deliveries(self, topic: str, offset: int) -> Generator[InputRecord, None, None]:
        """A reader for each topic, so that none runs far ahead; opened only if it is needed."""
        with self._open(topic, offset) as reader:
            yield from map(delivery_of, reader.messages())

    def _open(self, topic: str, offset: int) -> TopicReader:
        place = (topic, self._shard)
        try:
            return TopicReader(self._connection, topic, {place: offset})
        except RiskfuseError:
            with TopicReader(self._connection, topic, {}) as reader:
                first = reader.first_offsets[place]
            if offset < first:
                raise fatal_errors.aged_out(self._where(topic), offset, first) from None
            raise

    def _where(self, topic: str) -> str:
        return f"{self._connection.topic(topic)} partition {self._shard}"
