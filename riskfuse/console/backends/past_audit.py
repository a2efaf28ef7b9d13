"""The whole audit, oldest first, from the topics or an archive. It holds little of it at a time."""

import heapq
from collections.abc import Iterator

from riskfuse.connectors.kafka.encoding.codec import fingerprint_in, schema_id_of
from riskfuse.connectors.kafka.topic_reader import KafkaRecord
from riskfuse.console.backends.control_log import ControlLog, ControlOffset
from riskfuse.console.responses import AuditRow
from riskfuse.schemas.controls import Control
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.formats.control_schemas import fingerprint_at
from riskfuse.topology.formats.editions import starts_with_todays
from riskfuse.topology.formats.journal import CONTROLS
from riskfuse.topology.replay.retained_topics import RetainedTopics


class PastAudit:
    """`notes` says what is missing from it."""

    def __init__(self, topics: RetainedTopics) -> None:
        self.notes: list[str] = []
        self._topics = topics
        self._decoder = topics.logs.decoder()
        self._steps = [topics.logs.last_step(shard) for shard in range(topics.shards)]
        self._committed = {
            shard: step.ends[CONTROLS] if step else 0 for shard, step in enumerate(self._steps)
        }

    def rows(self) -> Iterator[tuple[int, AuditRow]]:
        """Each with the time at which Kafka took it."""
        topics, log = self._topics, ControlLog(self._topics.shards)
        log.edition_starts = [
            starts_with_todays(step.edition_starts if step else [], self._committed[shard])
            for shard, step in enumerate(self._steps)
        ]
        if any(topics.first_offsets["controls", shard] for shard in self._committed):
            log.assume_rulebook(topics.rulebook().as_control())
        for stored in heapq.merge(
            *map(self._stored, self._committed), key=lambda it: it.appended_ns
        ):
            shard, at = stored.partition, ControlOffset(stored.partition, stored.offset)
            log.add(at, stored.appended_ns, self._decode(stored))
            for entry in log.between(shard, at.offset, at.offset):
                # A broadcast's other copies are still to be read, so its first one speaks for all.
                entry.offsets.update(dict.fromkeys(self._committed, at.offset))
                committed = dict.fromkeys(self._committed, self._committed[shard])
                yield stored.appended_ns, log.row(entry, committed, whole=True)

    def _stored(self, shard: int) -> Iterator[KafkaRecord]:
        logs = self._topics.logs
        for start, end in logs.holes("controls", shard):
            where = logs.where("controls", shard)
            self.notes.append(f"offsets {start:,} to {end - 1:,} of {where} have aged out")
        return logs.search(["controls"], [shard], None)

    def _decode(self, stored: KafkaRecord) -> Control | InvalidRecord:
        fingerprint, step = fingerprint_in(stored.headers), self._steps[stored.partition]
        if fingerprint is None and step is not None:
            schema_id = schema_id_of(stored.value)
            fingerprint = fingerprint_at(step.control_schemas, schema_id, stored.offset)
        try:
            record = self._decoder.decode(stored.value, fingerprint)
        except InvalidRecord as error:
            return error
        if isinstance(record, Control):
            return record
        return InvalidRecord(f"{record.type} does not belong on the controls topic")
