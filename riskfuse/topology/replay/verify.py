"""Compares a shard's replayed decisions with those that it published."""

import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import takewhile
from operator import eq
from typing import Any, Final, Literal

from riskfuse.connectors.kafka.encoding.codec import fingerprint_in
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, TopicReader
from riskfuse.schemas.catalog import TOPIC_OF
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.text import json_fields
from riskfuse.topology.formats.journal import JournalStep, step_of
from riskfuse.topology.replay.published_reader import (
    GRACE_S,
    PublishedReader,
    open_published,
)
from riskfuse.topology.replay.retained_topics import AgedOut
from riskfuse.topology.replay.shard_replay import ShardReplay

OUTPUTS: Final = ("commands", "alerts")

Fields = dict[str, Any]
Kind = Literal["missing", "extra", "altered"]


@dataclass(frozen=True)
class Difference:
    """A mismatch. `step` is None past the journal's end, and `offset` for a missing decision."""

    kind: Kind
    topic: str
    partition: int
    offset: int | None
    step: int | None = None
    replayed: Fields | None = None
    published: Fields | None = None

    def fields(self) -> list[str]:
        """The names of the fields that differ."""
        if self.replayed is None or self.published is None:
            return []
        names = self.replayed | self.published
        return [name for name in names if self.replayed.get(name) != self.published.get(name)]


class Verifier:
    def __init__(self, replay: ShardReplay) -> None:
        self.agreed: Counter[str] = Counter()
        self._replay = replay
        self._connection = replay.topics.connection
        self._decoder = replay.topics.logs.decoder()

    def first_difference(self) -> Difference | None:
        replay = self._replay
        with ExitStack() as stack:
            outputs = [
                stack.enter_context(
                    open_published(replay.topics.logs, topic, replay.shard, replay.began_at.step)
                )
                for topic in OUTPUTS
            ]
            for output in outputs:
                output.skip_to(replay.began_at.step, replay.began_at.sealed_ms)
            for step, items in replay.steps():
                made: list[tuple[Decision, bool]] = []
                records_before = replay.records
                for item in items:
                    decisions = item.entry.decide(replay.state.engine)
                    made += [(decision, item.is_inside) for decision in decisions]
                for output in outputs:
                    own = [pair for pair in made if TOPIC_OF[pair[0].type] == output.topic]
                    if replay.records == records_before and replay.replay_range.is_partial():
                        output.skip_to(step.number, step.sealed_ms)
                    elif difference := self._compare(output, step, own):
                        return difference
            if replay.has_ended:
                return None
            return next(filter(None, map(self._leftover, outputs)), None)

    def _compare(
        self, output: PublishedReader, step: JournalStep, made: list[tuple[Decision, bool]]
    ) -> Difference | None:
        may_have_aged = output.first_offset > 0 and not output.has_seen_decision
        outside = {decision.id for decision, is_inside in made if not is_inside}
        replayed = [json_fields(decision) for decision, is_inside in made if is_inside]
        stored = [(it.offset, self._read(it)) for it in output.of_step(step, len(made))]
        stored = [pair for pair in stored if pair[1].get("id") not in outside]
        published = [fields for _, fields in stored]
        same = len(list(takewhile(bool, map(eq, replayed, published))))
        self.agreed[output.topic] += same
        if same == len(replayed) == len(published):
            return None
        kind = _kind_of(replayed[same:], published[same:])
        if kind == "missing" and may_have_aged and same == 0:
            raise self._aged_out(output)
        offset, theirs = (None, None) if kind == "missing" else stored[same]
        ours = None if kind == "extra" else replayed[same]
        return Difference(kind, *self._where(output), offset, step.number, ours, theirs)

    def _leftover(self, output: PublishedReader) -> Difference | None:
        last_step = newest_step = self._replay.state.position.step
        end_ts = self._replay.replay_range.end.ts
        for stored in output.leftovers():
            step = step_of(stored.headers)
            if step is not None and step > newest_step and not self._replay.topics.logs.is_archive:
                newest_step = self._newest_step(step)
            is_newer = step is not None and last_step < step <= newest_step
            if not is_newer and (end_ts is None or stored.appended_ns < end_ts):
                theirs = self._read(stored)
                return Difference("extra", *self._where(output), stored.offset, published=theirs)
        return None

    def _newest_step(self, awaited: int) -> int:
        position = self._replay.state.position
        newest, start = position.step, {("journal", self._replay.shard): position.journal_offset}
        deadline_s = time.monotonic() + GRACE_S
        with TopicReader(self._connection, "journal", start, until=None) as reader:
            while newest < awaited and time.monotonic() < deadline_s:
                for stored in reader.poll():
                    newest = max(newest, JournalStep.unpack(stored.value).number)
        return newest

    def _where(self, output: PublishedReader) -> tuple[str, int]:
        return self._connection.topic(output.topic), self._replay.shard

    def _read(self, stored: KafkaRecord) -> Fields:
        try:
            record = self._decoder.decode(stored.value, fingerprint_in(stored.headers))
            if isinstance(record, Decision):
                return json_fields(record)
            return {"unreadable": f"it is of type {record.type}, and no decision"}
        except (ValueError, OverflowError) as error:
            return {"unreadable": str(error)}

    def _aged_out(self, output: PublishedReader) -> AgedOut:
        return AgedOut(
            f"cannot verify: {self._connection.topic(output.topic)} partition {self._replay.shard} "
            f"has aged out below offset {output.first_offset}, and decisions are missing there; "
            "start later with --from"
        )


def _kind_of(replayed: list[Fields], published: list[Fields]) -> Kind:
    """Classifies the difference between the first items of the two lists."""
    our_ids, their_ids = ([it.get("id") for it in side] for side in (replayed, published))
    if not published or (their_ids[0] in our_ids[1:] and our_ids[0] not in their_ids):
        return "missing"
    return "extra" if not replayed or our_ids[0] in their_ids[1:] else "altered"
