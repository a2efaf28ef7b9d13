"""The console's own use of Kafka: it follows controls and alerts, and publishes controls.

Everything that can block runs on a thread of its own, since the event loop may be deciding.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Final, TypeVar

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.connectors.kafka.encoding.registry import RegistryUnavailable
from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, PartitionId, TopicReader
from riskfuse.console.backends.alert_feed import KEPT_ALERTS_A_SHARD, AlertFeed
from riskfuse.console.backends.control_log import ControlLog, ControlOffset
from riskfuse.console.time_slice import TimeSlice
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.catalog import Record
from riskfuse.schemas.controls import Control, Rulebook
from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.record import InvalidRecord

log = logging.getLogger(__name__)

T = TypeVar("T")
Read = list[tuple[KafkaRecord, Record | InvalidRecord]]

_RETRY_S: Final = 1.0
_ALERTS_EVERY_S: Final = 0.25
_PUBLISH_TIMEOUT_S: Final = 10.0
_NO_KAFKA: Final = "Kafka does not answer"


class ConsoleTopics:
    def __init__(self, connection: Connection, shard_count: int) -> None:
        self.log = ControlLog(shard_count)
        self.feed = AlertFeed(shard_count)
        self.log.trouble = "the controls topic is still being read"
        self.feed.trouble = "the alerts topic is still being read"
        self._connection = connection
        self._controls = _Follower(connection, "controls", None)
        # Each transaction's marker takes an offset too.
        self._alerts = _Follower(connection, "alerts", 2 * KEPT_ALERTS_A_SHARD)
        self._sender = ThreadPoolExecutor(1, "console-publisher")
        self._publisher: Publisher | None = None
        self._confirmed: list[ControlOffset] = []

    async def follow_controls(self, rulebook_now: Callable[[], Rulebook | None]) -> None:
        has_begun = False
        while True:
            try:
                batch = await self._controls.read()
            except RiskfuseError as error:
                self.log.trouble = f"the controls cannot be read: {error}"
                await asyncio.sleep(_RETRY_S)
                continue
            if not has_begun and self._controls.has_lost_its_head:
                self.log.begin_under(await _soon(rulebook_now) or Rulebook())
            has_begun = True
            pace = TimeSlice()
            for stored, record in batch:
                if not isinstance(record, Control | InvalidRecord):
                    record = InvalidRecord(f"{record.type} does not belong on the controls topic")
                self.log.add(
                    ControlOffset(stored.partition, stored.offset), stored.appended_ns, record
                )
                await pace.breathe()
            for (_, shard), offset in self._controls.positions.items():
                self.log.read_to[shard] = offset
            if self._controls.has_caught_up:
                self.log.trouble = None

    async def follow_alerts(self) -> None:
        while True:
            try:
                for stored, record in await self._alerts.read():
                    if isinstance(record, Alert):
                        self.feed.add(stored.partition, stored.appended_ns, record)
                    else:
                        where = f"offset {stored.offset} of alerts partition {stored.partition}"
                        log.warning("%s is not an alert, and is not shown: %s", where, record)
                if self._alerts.has_caught_up:
                    self.feed.trouble = None
            except RiskfuseError as error:
                self.feed.trouble = f"the alerts cannot be read: {error}"
                await asyncio.sleep(_RETRY_S)
            await asyncio.sleep(_ALERTS_EVERY_S)

    async def publish(self, controls: list[Control]) -> list[ControlOffset]:
        return await _on(self._sender, lambda: self._publish(controls))

    async def control_ends(self) -> dict[int, int]:
        def ends() -> dict[int, int]:
            with TopicReader(self._connection, "controls", {}) as reader:
                return {shard: end for (_, shard), end in reader.end_offsets.items()}

        return await asyncio.to_thread(ends)

    def close(self) -> None:
        self._controls.close()
        self._alerts.close()
        self._sender.shutdown(wait=False)

    def _publish(self, controls: list[Control]) -> list[ControlOffset]:
        publisher, self._publisher, self._confirmed = self._publisher, None, []
        publisher = publisher or Publisher(
            self._connection,
            timeout_s=_PUBLISH_TIMEOUT_S,
            on_confirm=lambda _, shard, offset: self._confirmed.append(
                ControlOffset(shard, offset)
            ),
        )
        try:
            for control in controls:
                publisher.publish(control)
            publisher.flush()
        except (RiskfuseError, InvalidRecord) as error:
            with suppress(RiskfuseError):
                publisher.close()
            sent = f"{len(self._confirmed):,} records were confirmed"
            raise RiskfuseError(f"{error}; {sent}, and the audit will show which") from None
        self._publisher = publisher
        return self._confirmed


class _Follower:
    """Reads one topic for ever. With `latest`, only so many of each partition's newest matter."""

    def __init__(self, connection: Connection, topic: str, latest: int | None) -> None:
        self.positions: dict[PartitionId, int] = {}
        self.has_caught_up = self.has_lost_its_head = False
        self._connection, self._topic, self._latest = connection, topic, latest
        self._thread = ThreadPoolExecutor(1, f"console-{topic}")
        self._reader: TopicReader | None = None
        self._decoder = connection.decoder()

    async def read(self) -> Read:
        """After a `RiskfuseError`, the next call goes on from the last good batch."""
        return await _on(self._thread, self._read)

    def close(self) -> None:
        self._thread.submit(self._detach)
        self._thread.shutdown(wait=False)

    def _read(self) -> Read:
        reader = self._reader = self._reader or self._attach()
        newest = defaultdict[int, deque[KafkaRecord]](lambda: deque(maxlen=self._latest))
        try:
            for stored in reader.poll():
                newest[stored.partition].append(stored)
            batch = [(it, _decoded(self._decoder, it)) for part in newest.values() for it in part]
        except (RiskfuseError, RegistryUnavailable) as error:
            self._detach()
            raise RiskfuseError(str(error)) from None
        self.positions, self.has_caught_up = dict(reader.positions), reader.caught_up
        if not batch and reader.disconnected:
            raise RiskfuseError(_NO_KAFKA)
        if self._latest is not None and sum(map(len, newest.values())) >= self._latest:
            self._detach()  # In a flood, skips to the newest instead of decoding them all.
        return batch

    def _attach(self) -> TopicReader:
        with TopicReader(self._connection, self._topic, {}) as probe:
            firsts, ends = probe.first_offsets, probe.end_offsets
        self.has_lost_its_head = any(firsts.values())
        start = {
            place: max(
                first,
                self.positions.get(place, 0),
                0 if self._latest is None else ends[place] - self._latest,
            )
            for place, first in firsts.items()
        }
        return TopicReader(self._connection, self._topic, start, until=None)

    def _detach(self) -> None:
        if self._reader is not None:
            self._reader.close()
            self._reader = None


def _decoded(decoder: Decoder, stored: KafkaRecord) -> Record | InvalidRecord:
    try:
        return decoder.decode(stored.value)
    except InvalidRecord as error:
        return error


async def _on(thread: ThreadPoolExecutor, job: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(thread, job)


async def _soon(value: Callable[[], T | None]) -> T | None:
    """A worker with no shard never has one."""
    deadline_s = time.monotonic() + 30 * _RETRY_S
    while value() is None and time.monotonic() < deadline_s:
        await asyncio.sleep(_RETRY_S)
    return value()
