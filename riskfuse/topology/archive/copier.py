"""Copies a shard's topics into an archive, a round at a time, and goes on where the last one ended.

A round ends at a step of the journal. All the input and the decisions up to that step are copied
before the index gets its *cut*, and readers see nothing past the last cut.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.codec import fingerprint_in
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, Offsets, TopicReader
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.wire import AvroReader
from riskfuse.topology import fatal_errors
from riskfuse.topology.archive.entries import framing_size
from riskfuse.topology.archive.index import SCHEMAS_FOLDER, Index, Part
from riskfuse.topology.archive.part_writer import PartWriter
from riskfuse.topology.checkpoints import snapshots
from riskfuse.topology.checkpoints.pages import Manifest, TableRecords, manifest_key
from riskfuse.topology.checkpoints.topic_ids import TopicIds
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import TOPICS, JournalStep, day_of, step_of

OUTPUTS: Final = ("commands", "alerts")
COPIED: Final = (*TOPICS, "journal", *OUTPUTS)


class Copier:
    """`holes` has what it found to have aged out. `copied` of `wanted` offsets are done."""

    def __init__(self, connection: Connection, index: Index) -> None:
        self.connection = connection
        self.index = index
        self.holes: list[Part] = []
        self.records = self.copied = self.wanted = 0
        self._ids = TopicIds(connection)

    def begin(self, shards: int, **more: object) -> None:
        """Starts a new archive, or checks that an old one is of these very topics."""
        ids, head = self._ids.fetch(COPIED), self.index.head
        if not head:
            prefix = self.connection.prefix
            self.index.begin({"prefix": prefix, "shards": shards, "topic_ids": ids, **more})
        elif (head["topic_ids"], head["shards"]) != (ids, shards):
            raise fatal_errors.FatalError(
                f"{self.index.folder} is the archive of other topics ({head['prefix']}.*), or of "
                "ones that have been made again since; give these a folder of their own"
            )
        self._keep_writer_schemas()

    def copy_round(self, shards: int) -> None:
        self.begin(shards)
        with TopicReader(self.connection, [snapshots.TOPIC, *COPIED], {}) as probe:
            firsts, ends = probe.first_offsets, probe.end_offsets
            left = (
                ends[it] - max(firsts[it], self.index.end_of(*it)) for it in ends if it[0] in COPIED
            )
            self.wanted = self.copied + sum(max(0, it) for it in left)
            # A snapshot comes after its step, and a step after its input, so this order is safe.
            for shard in range(shards):
                tp = (snapshots.TOPIC, shard)
                if self._has_more(ends, *tp):
                    self._copy_snapshots(shard, firsts[tp], ends[tp])
                if self._has_more(ends, "journal", shard):
                    self.copy_journal(shard)
                later = probe.current_ends()
                for topic in TOPICS:
                    if self._has_more(later, topic, shard):
                        self.copy_input(topic, shard)
                # A commit becomes visible on one partition after another, so these are awaited.
                written = written_ends(self.connection)
                for topic in OUTPUTS:
                    if self._has_more(written, topic, shard):
                        self._copy_output(topic, shard, written[topic, shard])
                self.index.cut(shard)

    def _has_more(self, ends: Offsets, topic: str, shard: int) -> bool:
        """A partition that has shrunk is read too, which reports that."""
        return ends[topic, shard] != self.index.end_of(topic, shard)

    def copy_journal(self, shard: int, start: int | None = None) -> JournalStep | None:
        """Returns the last step that it copied."""
        step = None
        with self._reading("journal", shard, start) as (reader, writer):
            for stored in reader:
                try:
                    step = JournalStep.unpack(stored.value)
                except Unreadable as error:
                    where = f"{self.connection.topic('journal')} partition {shard}"
                    raise fatal_errors.unreadable_journal(
                        where, stored.offset, str(error)
                    ) from None
                if step.latest_ts:
                    writer.make_room(step.latest_ts)
                writer.add(stored)
                part = writer.part
                moves = part.get("last", {}).get("moves", 0) + len(step.moves)
                part["step"] = step.number
                part["last"] = {"moves": moves, "ts": step.latest_ts, "sealed_ms": step.sealed_ms}
                if step.schemas:
                    part.setdefault("schemas", {}).update(
                        {str(id): it for id, it in step.schemas.items()}
                    )
                self._count(1)
        return step

    def copy_input(
        self, topic: str, shard: int, start: int | None = None, end: int | None = None
    ) -> None:
        with self._reading(topic, shard, start, end) as (reader, writer):
            if topic != "controls":
                for messages in reader.batches():
                    writer.add_events(messages)
                    self._count(len(messages))
                return
            decoder = self.connection.decoder()
            for stored in reader:
                ts = stored.appended_ns
                with suppress(InvalidRecord, RiskfuseError):
                    ts = min(
                        ts, decoder.decode(stored.value, fingerprint_in(stored.headers)).ts or ts
                    )
                writer.add(stored)
                writer.part["min_ts"] = min(ts, writer.part.get("min_ts", ts))
                self._count(1)

    def _copy_output(self, topic: str, shard: int, end: int) -> None:
        journal = self.index.parts["journal", shard]
        last_step = max((it.get("step", 0) for it in journal), default=0)
        with self._reading(topic, shard, None, end) as (reader, writer):
            for stored in reader:
                step = step_of(stored.headers)
                if step is not None and step > last_step:
                    writer.finish(stored.offset)
                    return
                day, ts = _day_and_time(stored)
                writer.make_room(ts)
                writer.add(stored, is_ours=step is not None)
                part = writer.part
                part["step"] = max(step or 0, part.get("step", 0))
                part["first_step"] = min(step or 0, part.get("first_step", sys.maxsize))
                if day is not None:
                    days = part.get("days", [day, day])
                    part["days"] = [min(days[0], day), max(days[1], day)]
                self._count(1)

    def _copy_snapshots(self, shard: int, first: int, end: int) -> None:
        """Only whole ones. One that has aged out is no loss, since the journal gives the same."""
        tp = (snapshots.TOPIC, shard)
        start = max(first, self.index.end_of(*tp))
        writer = PartWriter(self.index, snapshots.TOPIC, shard, start)
        expected = 0
        try:
            with TopicReader(self.connection, snapshots.TOPIC, {tp: start}, {tp: end}) as reader:
                for stored in reader:
                    number, key = snapshots.parse_key(stored.key)
                    if number == 0:
                        writer.abandon()
                    elif number != expected:
                        continue
                    expected = number + 1
                    writer.add_all([stored], stored.appended_ns)
                    if key == manifest_key(shard):
                        with suppress(Unreadable):
                            writer.part["position"] = asdict(Manifest.unpack(stored.value).finished)
                            writer.finish()
        finally:
            writer.abandon()

    @contextmanager
    def _reading(
        self, topic: str, shard: int, start: int | None, end: int | None = None
    ) -> Iterator[tuple[TopicReader, PartWriter]]:
        """From `start`, or else from where the archive ends. It notes what has aged out."""
        tp, saved = (topic, shard), self.index.end_of(topic, shard) if start is None else start

        def starts(firsts: Offsets, ends: Offsets) -> Offsets:
            if saved > ends[tp] + (start is not None):
                raise fatal_errors.truncated(
                    f"{self.connection.topic(topic)} partition {shard}", saved
                )
            return {tp: max(saved, firsts[tp])}

        with TopicReader(
            self.connection, topic, starts, "end" if end is None else {tp: end}
        ) as reader:
            first = reader.positions[tp]
            if saved < first:
                self.holes.append(Part(topic=topic, shard=shard, start=saved, end=first))
                self.index.add(self.holes[-1])
                saved = first
            writer = PartWriter(self.index, topic, shard, saved)
            try:
                yield reader, writer
                writer.finish(reader.positions[tp])
            finally:
                writer.abandon()

    def _count(self, records: int) -> None:
        self.records += records
        self.copied += records

    def _keep_writer_schemas(self) -> None:
        """Old input can be read only with the firms' own schemas that the workers had."""
        folder, listed = (
            self.connection.writer_schemas,
            {it["name"] for it in self.index.parts[SCHEMAS_FOLDER, 0]},
        )
        for path in sorted(Path(folder).rglob("*.avsc")) if folder else ():
            data = path.read_bytes()
            digest = hashlib.sha256(data).hexdigest()
            if (name := f"{SCHEMAS_FOLDER}/{digest[:16]}.avsc") not in listed:
                listed.add(name)
                (self.index.folder / SCHEMAS_FOLDER).mkdir(exist_ok=True)
                self.index.unfinished(name).write_bytes(data)
                self.index.add(
                    Part(topic=SCHEMAS_FOLDER, shard=0, start=0, end=0, name=name, sha256=digest)
                )


def add_snapshot(index: Index, shard: int, records: TableRecords) -> None:
    """Adds one that is not from the topic, so it leaves the topic's offsets as they are."""
    end = index.end_of(snapshots.TOPIC, shard)
    position = Manifest.unpack(records[manifest_key(shard)]).finished
    writer, sealed_ns = (
        PartWriter(index, snapshots.TOPIC, shard, end),
        position.sealed_ms * NS_PER_MS,
    )
    stored = (
        KafkaRecord(
            snapshots.TOPIC, shard, end, sealed_ns, snapshots.snapshot_key(n, key), value, ()
        )
        for n, (key, value) in enumerate(records.items())
    )
    try:
        writer.add_all(stored, position.latest_ts)
        writer.part["position"] = asdict(position)
        writer.finish(end)
    finally:
        writer.abandon()


def written_ends(connection: Connection) -> Offsets:
    """The end offsets of the decisions, past any transaction that is still open."""
    with TopicReader(connection, OUTPUTS, {}, is_committed=False) as reader:
        return reader.end_offsets


def _day_and_time(stored: KafkaRecord) -> tuple[str | None, int]:
    """Every decision begins with its id and its time, which is far quicker than decoding it."""
    value = stored.value or b""
    reader = AvroReader(value, framing_size(value))
    try:
        return day_of(reader.string()), min(reader.long() or stored.appended_ns, stored.appended_ns)
    except (InvalidRecord, IndexError):
        return None, stored.appended_ns
