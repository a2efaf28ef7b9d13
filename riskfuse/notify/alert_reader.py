"""Reads the alerts topic into the ledger, and tells of any alerts that it cannot get."""

import logging
import threading
import time
from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from riskfuse.connectors.kafka.cluster import LastingAdmin
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.codec import fingerprint_in
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, Offsets, TopicReader, resume_offset
from riskfuse.notify.backlog import ALERTS_MISSED
from riskfuse.notify.follower import ASK_TIMEOUT_S, Follower
from riskfuse.notify.ledger import Ledger
from riskfuse.notify.state import Place
from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.record import InvalidRecord

log = logging.getLogger(__name__)

_IDENTITY_EVERY_S: Final = 2.0


class AlertReader(Follower):
    """With `starts_at_end` it passes over the history, provided that Kafka answers at once.

    Otherwise alerts may have been raised while it waited, and their times must tell them apart.
    """

    def __init__(self, connection: Connection, ledger: Ledger, starts_at_end: bool) -> None:
        super().__init__(connection)
        self._topic = connection.topic("alerts")
        self._decoder = connection.decoder()
        self._ledger = ledger
        self._starts_at_end = starts_at_end

    def _follow(self, stopping: threading.Event) -> None:
        at_end, self._starts_at_end = self._starts_at_end, False
        admin = LastingAdmin(self._connection)
        with TopicReader(self._connection, "alerts", {}) as probe:
            firsts, ends = probe.first_offsets, probe.end_offsets
        identity = _identity(admin)
        place = self._resume(identity[0], firsts, ends)
        self._ledger.take((), Place(identity[0], _by_partition(ends)) if at_end else place)
        start = {("alerts", index): at for index, at in self._ledger.place.offsets.items()}
        with TopicReader(self._connection, "alerts", start, until=None) as reader:
            asked_s = time.monotonic()
            while not stopping.is_set():
                alerts = list(self._alerts_in(reader.poll()))
                place = replace(self._ledger.place, offsets=_by_partition(reader.positions))
                self._ledger.take(alerts, replace(place, since_ns=0) if reader.caught_up else place)
                if time.monotonic() > asked_s + _IDENTITY_EVERY_S:
                    if _identity(admin) != identity:
                        return
                    # Only now, since the first polls may come before a record that cannot be read.
                    if self.problem:
                        log.info("following %s", self._topic)
                    self._note_problem("")
                    asked_s = time.monotonic()

    def _resume(self, topic_id: str, firsts: Offsets, ends: Offsets) -> Place:
        place = self._ledger.place
        saved = place.offsets if place.topic_id == topic_id else {}
        if place.topic_id not in (None, topic_id):
            self._missed("was made anew, and is read from its start. Any unread alerts are gone")
        offsets, aged_out, cut = {}, 0, 0
        for (topic, index), first in firsts.items():
            wanted, end = resume_offset(saved.get(index, first), first), ends[topic, index]
            aged_out += max(0, first - wanted)
            cut += max(0, wanted - end)
            offsets[index] = min(max(wanted, first), end)
        if aged_out:
            self._missed(f"had up to {aged_out:,} alert(s) that aged out before they were read")
        if cut:
            self._missed(f"has lost its last {cut:,} offset(s), so some alerts may not be told")
        return Place(topic_id, offsets, place.since_ns)

    def _alerts_in(self, records: list[KafkaRecord]) -> Iterator[Alert]:
        unreadable = []
        for stored in records:
            if stored.appended_ns < self._ledger.place.since_ns:
                continue
            try:
                record = self._decoder.decode(stored.value, fingerprint_in(stored.headers))
            except InvalidRecord:
                record = None
            if isinstance(record, Alert):
                yield record
            else:
                unreadable.append(f"offset {stored.offset} of partition {stored.partition}")
        if unreadable:
            self._missed(f"has {len(unreadable):,} unreadable record(s), from {unreadable[0]}")

    def _missed(self, finding: str) -> None:
        text = f"The topic {self._topic} {finding}. Check who is blocked with `riskfuse status`."
        self._ledger.notice(ALERTS_MISSED, text)


def _identity(admin: LastingAdmin) -> tuple[str, int]:
    """The topic's id and its number of partitions. A reader notices a change of neither."""
    topic = admin.describe_topics(["alerts"], (), ASK_TIMEOUT_S)["alerts"]
    return str(topic.topic_id), len(topic.partitions)


def _by_partition(offsets: Offsets) -> dict[int, int]:
    return {index: offset for (_, index), offset in offsets.items()}
