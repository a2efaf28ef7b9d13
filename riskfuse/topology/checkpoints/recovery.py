"""Rebuilds a shard's state: loads a checkpoint, and follows the journal from there.

Both recovery and replay use this. It only reads, and joins no consumer group.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.engine.base.outbox import EvidenceSink
from riskfuse.engine.base.rulebook import EDITION
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.text import error_text
from riskfuse.topology import fatal_errors
from riskfuse.topology.checkpoints import pages
from riskfuse.topology.checkpoints.logs import Logs, logs_of
from riskfuse.topology.checkpoints.pages import COMMON, Manifest, TableRecords, bucket_of
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import ORIGIN, TOPICS, JournalPosition, JournalStep
from riskfuse.topology.loop.decider import member_of_record
from riskfuse.topology.loop.follower import (
    JournaledRecord,
    JournalFollower,
    decide_all,
)
from riskfuse.topology.loop.record_batches import InputRecord
from riskfuse.topology.loop.shard_state import ShardState

log = logging.getLogger(__name__)


@dataclass
class RestoredShard:
    """A shard's whole state, and the position in the journal that it has reached.

    `source` describes the checkpoint or snapshot that it was loaded from. `manifest` describes the
    checkpoint now in the changelogs, if that is known to be intact.
    """

    engine: Engine
    position: JournalPosition = ORIGIN
    shard_state: ShardState = field(default_factory=ShardState)
    source: Manifest | None = None
    manifest: Manifest | None = None
    knows_manifest: bool = True  # False if the changelogs must be asked for it
    is_sound: bool = True  # False once a record has failed, and may be half applied

    @property
    def is_consistent(self) -> bool:
        """Whether it has caught up with the last bucket dumped, so that all are of one moment."""
        return self.source is None or self.position.step >= self.source.finished.step

    def require_same_decisions(
        self, shard: int, step: JournalStep, decisions: list[Decision]
    ) -> None:
        """Raises unless repeating the step gave what was published, as far as it was repeated."""
        is_whole = self.source is None or step.number > self.source.finished.step
        if is_whole and not step.gave(decisions):
            raise fatal_errors.diverged(shard, step.number, step.decided, len(decisions))

    def needs(self, entry: JournaledRecord) -> bool:
        """Whether the entry came after the page that it changes was dumped."""
        member = None if entry.record is None else member_of_record(entry.record)
        # A record of a member past `max_members` changes only the common page. Any other member
        # that the checkpoint lacks had no record before its bucket's stamp.
        bucket = bucket_of(member) if member and member in self.engine.members else COMMON
        return self.source is None or entry.move >= self.source.stamps[bucket]


class StepFollower:
    """Takes a state through the journal's steps in turn, with their input from `lanes`."""

    def __init__(
        self,
        logs: Logs,
        shard: int,
        state: RestoredShard,
        lanes: Sequence[Iterator[InputRecord]],
    ) -> None:
        self._state = state
        self._where = logs.where("journal", shard)
        self._topic_ids = logs.topic_ids()
        if self._topic_ids is not None:
            self._topic_ids.require_same(state.shard_state.topic_ids, state.position.offsets)
        known_moves = state.source.stamps[COMMON] if state.source else 0
        self._follower = JournalFollower(
            logs.connection, shard, state.shard_state, state.engine.rulebook, lanes, known_moves
        )

    def unpack(self, value: bytes | None, journal_offset: int) -> JournalStep:
        try:
            return JournalStep.unpack(value)
        except Unreadable as error:
            raise fatal_errors.unreadable_journal(self._where, journal_offset, str(error)) from None

    def entries(self, step: JournalStep, journal_offset: int) -> Iterator[JournaledRecord]:
        """Moves the state's position and its edition of the rules on. The caller applies these.

        Those that the checkpoint already includes are left out.
        """
        state = self._state
        if step.number != state.position.step + 1 or step.starts != state.position.offsets:
            cause = f"step {step.number} does not continue step {state.position.step}"
            raise fatal_errors.unreadable_journal(self._where, journal_offset, cause)
        if step.edition > EDITION:
            raise fatal_errors.later_edition(f"step {step.number} of {self._where}", step.edition)
        if self._topic_ids is not None:
            self._topic_ids.require_same(step.topic_ids, step.ends)
        state.engine.rulebook.edition = step.edition
        entries = self._follower.entries(step, state.position.moves)
        if not state.is_consistent:
            entries = filter(state.needs, entries)
        state.position = state.position.after(step, journal_offset)
        return entries

    def require_consistent(self) -> None:
        """Call it at the journal's end."""
        source = self._state.source
        if source and not self._state.is_consistent:
            raise fatal_errors.truncated(self._where, source.finished.journal_offset)


class ShardHistory:
    def __init__(self, source: Connection | Logs, shard: int) -> None:
        self._logs = logs_of(source)
        self._shard = shard

    def restore(
        self,
        is_wanted: Callable[[JournalPosition], bool] = lambda _: True,
        evidence_sink: EvidenceSink | None = None,
    ) -> RestoredShard:
        """The newest intact checkpoint that `is_wanted`, made consistent; or an empty state."""
        state = self.load(is_wanted, evidence_sink)
        if not state.is_consistent:
            for _, entries in self.steps(state):
                decide_all(entries, state.engine)
                if state.is_consistent:
                    break
        return state

    def load(
        self,
        is_wanted: Callable[[JournalPosition], bool] = lambda _: True,
        evidence_sink: EvidenceSink | None = None,
    ) -> RestoredShard:
        """Like `restore`, but the result may not be consistent."""
        state = self._load(self._logs.tables(self._shard), is_wanted, evidence_sink)
        if state is not None:
            state.manifest = state.source
            return state
        for records in self._logs.snapshots(self._shard, is_wanted):
            state = self._load(records, is_wanted, evidence_sink)
            if state is not None:
                return state
        return RestoredShard(Engine(witness=evidence_sink))

    def steps(
        self, state: RestoredShard
    ) -> Iterator[tuple[JournalStep, Iterator[JournaledRecord]]]:
        """Yields each step from `state.position` to the journal's end, with its `entries`."""
        logs, shard = self._logs, self._shard
        # Each topic has its own reader, opened on first use, so that none runs far ahead.
        with ExitStack() as readers:
            lanes = [
                readers.enter_context(closing(logs.inputs(topic, shard, offset)))
                for topic, offset in zip(TOPICS, state.position.offsets, strict=True)
            ]
            follower = self.follower(state, lanes)
            for stored in readers.enter_context(closing(logs.journal(shard, state.position))):
                step = follower.unpack(stored.value, stored.offset)
                entries = follower.entries(step, stored.offset)
                logs.moves_read += len(step.moves)
                yield step, entries
                for _ in entries:  # advance the lanes past any entries that the caller left
                    pass
        follower.require_consistent()

    def follower(
        self, state: RestoredShard, lanes: Sequence[Iterator[InputRecord]]
    ) -> StepFollower:
        return StepFollower(self._logs, self._shard, state, lanes)

    def latest_manifest(self) -> Manifest | None:
        """That of the checkpoint in the changelogs, if it is intact."""
        try:
            return pages.checked_manifest(self._shard, self._logs.tables(self._shard))
        except Unreadable:
            return None

    def _load(
        self,
        records: TableRecords,
        is_wanted: Callable[[JournalPosition], bool],
        evidence_sink: EvidenceSink | None,
    ) -> RestoredShard | None:
        packed = records.get(pages.manifest_key(self._shard))
        if packed is None:
            return None
        try:
            manifest = Manifest.unpack(packed)
            if not is_wanted(manifest.finished):
                return None
            state = RestoredShard(Engine(witness=evidence_sink), manifest.begun, source=manifest)
            pages.load(self._shard, manifest, records, state.engine, state.shard_state)
        except fatal_errors.FatalError:
            raise
        except Exception as error:  # whatever the cause, the journal can rebuild the state
            cause = error if isinstance(error, Unreadable | RiskfuseError) else error_text(error)
            log.warning("shard %d passes over a checkpoint: %s", self._shard, cause)
            return None
        return state
