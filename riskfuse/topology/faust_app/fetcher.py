"""Fetches input for the lanes, with one long poll in flight to each broker.

aiokafka's consumer would build an object for every record, and keep positions of its own that a
rebalance moves. Here a lane's position is the only one, and a lane that holds enough is left out
of the request, which is all the back-pressure there is.
"""

import asyncio
import logging
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Final

from aiokafka import errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.structs import TopicPartition

from riskfuse.topology.fatal_errors import FatalError, aged_out, cut_short
from riskfuse.topology.loop.lanes import UNKNOWN, Lane
from riskfuse.topology.loop.record_batches import Fetch

log = logging.getLogger(__name__)

_READ_COMMITTED: Final = 1
_PARTITION_BYTES: Final = 1_000_000
_RESPONSE_BYTES: Final = 16_000_000
_IDLE_WAIT_MS: Final = 200
_BUSY_WAIT_MS: Final = 10  # while a lane is left out, which will soon want more
_RETRY_S: Final = 0.1
_PACE_S: Final = 0.002  # polling a busy topic faster costs a core, and decides no sooner


@dataclass(frozen=True)
class FetchedPartition:
    place: TopicPartition
    lane: Lane
    fetch: Fetch


Lanes = dict[TopicPartition, Lane]


class Fetcher:
    """`refuse` is told what makes further fetching pointless, and ends the worker."""

    def __init__(
        self,
        client: AIOKafkaClient,
        lanes: Callable[[], Lanes],
        refuse: Callable[[FatalError], None],
    ) -> None:
        self._refuse = refuse
        self._client = client
        self._lanes = lanes
        self._polls: dict[int, asyncio.Task[list[FetchedPartition]]] = {}
        self._asked_s = 0.0

    async def next(self) -> list[FetchedPartition]:
        """Whatever the first broker to answer has, which may be nothing."""
        if (too_soon_s := self._asked_s + _PACE_S - time.monotonic()) > 0:
            await asyncio.sleep(too_soon_s)
        self._asked_s = time.monotonic()
        self._ask()
        if not self._polls:
            await asyncio.sleep(_BUSY_WAIT_MS / 1000)
            return []
        await asyncio.wait(self._polls.values(), return_when=asyncio.FIRST_COMPLETED)
        answered = [broker for broker, poll in self._polls.items() if poll.done()]
        return [arrival for broker in answered for arrival in self._polls.pop(broker).result()]

    def _ask(self) -> None:
        by_broker: dict[int, Lanes] = defaultdict(dict)
        wait_ms = _IDLE_WAIT_MS
        for place, lane in self._lanes().items():
            broker = self._client.cluster.leader_for_partition(place)
            if broker is None or broker < 0:
                lane.stable_end = UNKNOWN
                self._client.force_metadata_update()
            elif lane.wants_more():
                by_broker[broker][place] = lane
            if not lane.wants_more() or lane.has_backlog():
                wait_ms = _BUSY_WAIT_MS
        for broker, lanes in by_broker.items():
            if broker not in self._polls:
                self._polls[broker] = asyncio.create_task(self._poll(broker, lanes, wait_ms))

    async def _poll(self, broker: int, lanes: Lanes, wait_ms: int) -> list[FetchedPartition]:
        starts = {place: lane.requested_to for place, lane in lanes.items()}
        request = FetchRequest(wait_ms, 1, _RESPONSE_BYTES, _READ_COMMITTED, _wanted(starts))
        try:
            response = await self._client.send(broker, request)
        except errors.KafkaError as error:
            log.debug("a fetch from broker %d failed: %r", broker, error)
            for lane in lanes.values():
                lane.stable_end = UNKNOWN
            await self._back_off()
            return []
        arrivals, has_failed = [], False
        for place, code, answer in _answers(response):
            lane, start = lanes[place], starts[place]
            if code:
                await self._check(place, start, code)
                lane.stable_end = UNKNOWN
                has_failed = True
            elif start == lane.requested_to:
                stable_end, aborted, data = answer
                fetch = Fetch(data or b"", start, stable_end, aborted or [])
                lane.requested_to = fetch.end
                arrivals.append(FetchedPartition(place, lane, fetch))
        if has_failed:
            await self._back_off()
        return arrivals

    async def _check(self, place: TopicPartition, start: int, code: int) -> None:
        """Most errors pass by themselves, as a change of leader does."""
        error = errors.for_code(code)
        if error is errors.OffsetOutOfRangeError:
            first = await self._first_offset(place)
            if first is not None:
                where = f"{place.topic} partition {place.partition}"
                self._refuse(
                    aged_out(where, start, first) if start < first else cut_short(where, start)
                )
        elif error is errors.TopicAuthorizationFailedError:
            self._refuse(FatalError(f"Kafka does not let this worker read {place.topic}"))
        log.debug("%s: %s", place, error.__name__)

    async def _first_offset(self, place: TopicPartition) -> int | None:
        broker = self._client.cluster.leader_for_partition(place)
        request = OffsetRequest(-1, _READ_COMMITTED, [(place.topic, [(place.partition, -2)])])
        try:
            response = await self._client.send(broker, request)
        except errors.KafkaError:
            return None
        _, code, _, offset = response.topics[0][1][0][:4]
        return None if code else int(offset)

    async def _back_off(self) -> None:
        self._client.force_metadata_update()
        await asyncio.sleep(_RETRY_S)


def _wanted(starts: dict[TopicPartition, int]) -> list[tuple[str, list[tuple[int, int, int]]]]:
    """Shuffled, since the broker fills its response from the front."""
    by_topic = defaultdict(list)
    for place in random.sample(list(starts), len(starts)):
        by_topic[place.topic].append((place.partition, starts[place], _PARTITION_BYTES))
    return list(by_topic.items())


def _answers(response: Any) -> Iterable[tuple[TopicPartition, int, tuple[Any, Any, Any]]]:
    """From version 11 of the response, which brokers have spoken since Kafka 2.4."""
    for topic, partitions in response.topics:
        for partition, code, _, stable_end, _, aborted, _, data in partitions:
            yield TopicPartition(topic, partition), code, (stable_end, aborted, data)
