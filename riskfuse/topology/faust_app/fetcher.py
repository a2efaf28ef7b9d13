"""Fetches input for the lanes, with one long poll in flight to each broker.

aiokafka's consumer would build an object for every record, and keep its own positions, which a
rebalance moves. Here only the lane has a position. For back-pressure, a lane whose buffer is full
is left out of the request.
"""

import asyncio
import logging
import random
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any, Final

from aiokafka import errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.structs import TopicPartition

from riskfuse.topology.fatal_errors import FatalError, Truncated, aged_out, truncated
from riskfuse.topology.faust_app.continuity import Continuity
from riskfuse.topology.loop.lanes import UNKNOWN, Lane
from riskfuse.topology.loop.record_batches import Fetch

log = logging.getLogger(__name__)

_READ_COMMITTED: Final = 1
_PARTITION_BYTES: Final = 1_000_000
_RESPONSE_BYTES: Final = 16_000_000
_IDLE_WAIT_MS: Final = 200
_FULL_WAIT_MS: Final = 50  # while a lane is full, and so will soon need another fetch
_BUSY_WAIT_MS: Final = 10  # while a lane is behind and has room
_RETRY_S: Final = 0.1
_MIN_POLL_INTERVAL_S: Final = 0.001  # polling faster costs a core, and decides no sooner


@dataclass(frozen=True)
class FetchedPartition:
    tp: TopicPartition
    lane: Lane
    fetch: Fetch


Lanes = dict[TopicPartition, Lane]


class Fetcher:
    """Sends the fetch requests. It calls `fail` with any error that retrying cannot cure.

    It awaits `give_way` before each poll.
    """

    def __init__(
        self,
        client: AIOKafkaClient,
        lanes: Callable[[], Lanes],
        fail: Callable[[FatalError], None],
        give_way: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        self._give_way = give_way
        self._fail = fail
        self._client = client
        self._lanes = lanes
        self._polls: dict[int, asyncio.Task[list[FetchedPartition]]] = {}
        self._polled_s = 0.0
        self._continuity = Continuity(self._fetch_at)

    async def next(self) -> list[FetchedPartition]:
        """Returns what the first broker to answer has sent, which may be nothing."""
        if (too_soon_s := self._polled_s + _MIN_POLL_INTERVAL_S - time.monotonic()) > 0:
            await asyncio.sleep(too_soon_s)
        if self._give_way is not None:
            await self._give_way()
        self._polled_s = time.monotonic()
        self._start_polls()
        if not self._polls:
            await asyncio.sleep(_BUSY_WAIT_MS / 1000)
            return []
        await asyncio.wait(self._polls.values(), return_when=asyncio.FIRST_COMPLETED)
        answered = [broker for broker, poll in self._polls.items() if poll.done()]
        return [fetched for broker in answered for fetched in self._polls.pop(broker).result()]

    def _start_polls(self) -> None:
        by_broker: dict[int, Lanes] = defaultdict(dict)
        wait_ms = _IDLE_WAIT_MS
        for tp, lane in self._lanes().items():
            broker = self._client.cluster.leader_for_partition(tp)
            if broker is None or broker < 0:
                lane.stable_end = UNKNOWN
                self._client.force_metadata_update()
            elif lane.wants_more():
                by_broker[broker][tp] = lane
            if not lane.wants_more():
                wait_ms = min(wait_ms, _FULL_WAIT_MS)
            elif lane.has_backlog():
                wait_ms = _BUSY_WAIT_MS
        for broker, lanes in by_broker.items():
            if broker not in self._polls:
                self._polls[broker] = asyncio.create_task(self._poll(broker, lanes, wait_ms))

    async def _poll(self, broker: int, lanes: Lanes, wait_ms: int) -> list[FetchedPartition]:
        starts = {tp: lane.requested_to for tp, lane in lanes.items()}
        request = FetchRequest(wait_ms, 1, _RESPONSE_BYTES, _READ_COMMITTED, _to_fetch(starts))
        try:
            response = await self._client.send(broker, request)
        except errors.KafkaError as error:
            log.debug("a fetch from broker %d failed: %r", broker, error)
            for tp, lane in lanes.items():
                lane.stable_end = UNKNOWN
                self._continuity.doubt(tp)
            await self._back_off()
            return []
        fetched_partitions, has_failed = [], False
        for tp, code, answer in _unpack(response):
            lane, start = lanes[tp], starts[tp]
            if code:
                await self._handle_error(tp, start, code)
            if code or not await self._continues(tp, start, answer[-1] or b""):
                self._continuity.doubt(tp)
                lane.stable_end = UNKNOWN
                has_failed = True
            elif start == lane.requested_to:
                end, stable_end, aborted, data = answer
                fetch = Fetch(data or b"", start, stable_end, aborted or [], end)
                lane.requested_to = fetch.end
                fetched_partitions.append(FetchedPartition(tp, lane, fetch))
        if has_failed:
            await self._back_off()
        return fetched_partitions

    async def _continues(self, tp: TopicPartition, start: int, data: bytes) -> bool:
        try:
            return await self._continuity.accepts(tp, start, data)
        except Truncated as error:
            self._fail(error)
            return False

    async def _fetch_at(self, tp: TopicPartition, offset: int) -> bytes:
        # With a limit of one byte, the broker sends exactly one batch.
        request = FetchRequest(0, 0, 1, _READ_COMMITTED, [(tp.topic, [(tp.partition, offset, 1)])])
        broker = self._client.cluster.leader_for_partition(tp)
        if broker is None or broker < 0:
            raise errors.LeaderNotAvailableError
        [(_, code, answer)] = _unpack(await self._client.send(broker, request))
        if code:
            raise errors.for_code(code)
        return answer[-1] or b""

    async def _handle_error(self, tp: TopicPartition, start: int, code: int) -> None:
        """Reports a fatal error. Most others, such as a change of leader, pass by themselves."""
        error = errors.for_code(code)
        if error is errors.OffsetOutOfRangeError:
            first = await self._first_offset(tp)
            if first is not None:
                where = f"{tp.topic} partition {tp.partition}"
                fatal = aged_out(where, start, first) if start < first else truncated(where, start)
                self._fail(fatal)
        elif error is errors.TopicAuthorizationFailedError:
            self._fail(FatalError(f"Kafka does not let this worker read {tp.topic}"))
        log.debug("%s: %s", tp, error.__name__)

    async def _first_offset(self, tp: TopicPartition) -> int | None:
        broker = self._client.cluster.leader_for_partition(tp)
        request = OffsetRequest(-1, _READ_COMMITTED, [(tp.topic, [(tp.partition, -2)])])
        try:
            response = await self._client.send(broker, request)
        except errors.KafkaError:
            return None
        _, code, _, offset = response.topics[0][1][0][:4]
        return None if code else int(offset)

    async def _back_off(self) -> None:
        self._client.force_metadata_update()
        await asyncio.sleep(_RETRY_S)


def _to_fetch(starts: dict[TopicPartition, int]) -> list[tuple[str, list[tuple[int, int, int]]]]:
    """The partitions to fetch, shuffled because the broker fills its response from the front."""
    by_topic = defaultdict(list)
    for tp in random.sample(list(starts), len(starts)):
        by_topic[tp.topic].append((tp.partition, starts[tp], _PARTITION_BYTES))
    return list(by_topic.items())


def _unpack(response: Any) -> Iterable[tuple[TopicPartition, int, tuple[Any, ...]]]:
    """Unpacks a fetch response of version 11, which brokers have spoken since Kafka 2.4."""
    for topic, partitions in response.topics:
        for partition, code, end, stable_end, _, aborted, _, data in partitions:
            yield TopicPartition(topic, partition), code, (end, stable_end, aborted, data)
