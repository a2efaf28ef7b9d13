"""Finds where a replay can start: a checkpoint, or step 1, whose later records are all retained."""

from collections.abc import Callable
from contextlib import closing, suppress
from itertools import islice

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.codec import fingerprint_in
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.outbox import EvidenceSink
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Rulebook
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.text import utc_text
from riskfuse.topology.checkpoints.logs import Logs, logs_of
from riskfuse.topology.checkpoints.recovery import RestoredShard, ShardHistory
from riskfuse.topology.fatal_errors import FatalError
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import ORIGIN, TOPICS, JournalPosition, JournalStep


class AgedOut(RiskfuseError):
    """The records that a replay needs are no longer kept."""


class RetainedTopics:
    """The topics of one prefix, with their first and end offsets as of this object's creation."""

    def __init__(self, source: Connection | Logs) -> None:
        self.logs = logs_of(source)
        self.connection = self.logs.connection
        self.shards = self.logs.shard_count()
        self.first_offsets, self.end_offsets = self.logs.bounds([*TOPICS, "journal"])

    def history(self, shard: int) -> ShardHistory:
        return ShardHistory(self.logs, shard)

    def newest(
        self,
        shard: int,
        is_early: Callable[[JournalPosition], bool],
        evidence_sink: EvidenceSink | None = None,
    ) -> RestoredShard:
        """The newest state whose position `is_early`. Raises `AgedOut` if none is retained."""
        with suppress(FatalError):
            state = self.history(shard).restore(is_early, evidence_sink)
            if self._aged_out_partition(shard, state.position) is None:
                return state
        oldest = self.oldest(shard, evidence_sink)
        if oldest.position.step and not is_early(oldest.position):
            raise AgedOut(
                f"the records needed from partition {shard} have aged out; a replay can start "
                f"only after {self.describe(shard, oldest.position)}"
            )
        return oldest

    def oldest(self, shard: int, evidence_sink: EvidenceSink | None = None) -> RestoredShard:
        """The oldest state from which the journal can be followed."""
        aged_out = self._aged_out_partition(shard, ORIGIN)
        if aged_out is None:
            return RestoredShard(Engine(witness=evidence_sink))
        steps: set[int] = set()

        def collect(position: JournalPosition) -> bool:
            if self._aged_out_partition(shard, position) is None:
                steps.add(position.step)
            return False

        self.history(shard).restore(collect)
        # The last try is whichever is newest, since a running worker replaces its checkpoint.
        for is_wanted in [*map(_at_step, sorted(steps)), lambda _: True]:
            with suppress(FatalError):
                state = self.history(shard).restore(is_wanted, evidence_sink)
                if self._aged_out_partition(shard, state.position) is None:
                    return state
        raise AgedOut(
            f"the start of {aged_out} has aged out, and there is no checkpoint after it to start "
            "from; raise the topics' retention to keep more history"
        )

    def describe(self, shard: int, position: JournalPosition) -> str:
        pairs = zip(TOPICS, position.offsets, strict=True)
        offsets = ",".join(f"{name}:{shard}:{at}" for name, at in pairs)
        return f"the checkpoint of {utc_text(position.latest_ts)} (offsets {offsets})"

    def rulebook(self) -> ActiveRulebook:
        """The latest rulebook, whose timezone and bounds apply to the user's options and files."""
        tp, start, rulebook = ("controls", 0), 0, ActiveRulebook()
        if self.first_offsets[tp] > 0:
            state = self.history(0).restore()
            start = max(state.position.offsets[0], self.first_offsets[tp])
            rulebook = state.engine.rulebook
        decoder = self.logs.decoder()
        # Past a hole in an archive, the rulebook from before it will do.
        with suppress(FatalError):
            for stored in self.logs.records("controls", 0, start):
                with suppress(InvalidRecord, RiskfuseError):
                    control = decoder.decode(stored.value, fingerprint_in(stored.headers))
                    if isinstance(control, Rulebook) and refusal_of(control, rulebook) is None:
                        rulebook.change(control)
        return rulebook

    def before(self, shard: int, start_ts: int, end_ts: int | None) -> RestoredShard:
        """The newest state that has nothing of the time from `start_ts` to `end_ts`."""
        # A control with no time, or a dead letter, counts by the broker's clock.
        if end_ts is None or end_ts > self.logs.earliest_ms * NS_PER_MS:
            with suppress(AgedOut):
                return self.newest(
                    shard, lambda at: max(at.latest_ts, at.sealed_ms * NS_PER_MS) < start_ts
                )
        return self.newest(shard, lambda at: at.latest_ts < start_ts)

    def start_text(self, shard: int, position: JournalPosition) -> str:
        """Why history begins at a checkpoint."""
        is_import = position.step == 1 and position.moves == 0
        cause = "begins with an import, at" if is_import else "has aged out before"
        return f"partition {shard} {cause} {self.describe(shard, position)}"

    def _aged_out_partition(self, shard: int, position: JournalPosition) -> str | None:
        """Names a partition that has lost records needed after `position`, if there is one."""
        # In the journal, the offset after a step is only its transaction's marker.
        needed = [*position.offsets, position.journal_offset + bool(position.step)]
        for topic, offset in zip([*TOPICS, "journal"], needed, strict=True):
            if offset < self.first_offsets[topic, shard]:
                return f"{self.connection.topic(topic)} partition {shard}"
        if position.step == 0 and self._begins_with_import(shard):
            return self.logs.where("journal", shard)
        return None

    def _begins_with_import(self, shard: int) -> bool:
        with closing(self.logs.journal(shard, ORIGIN)) as journal, suppress(Unreadable):
            return any(JournalStep.unpack(it.value).is_import for it in islice(journal, 1))
        return False


def _at_step(step: int) -> Callable[[JournalPosition], bool]:
    return lambda position: position.step == step
