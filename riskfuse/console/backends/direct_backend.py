"""The backend of the command line, which reads Kafka directly and needs no worker.

When a shard's engine is first needed, it is rebuilt from the checkpoint and the journal.
"""

import asyncio
from contextlib import suppress
from functools import cached_property

from confluent_kafka import KafkaException

from riskfuse.connectors.kafka.cluster import REQUEST_TIMEOUT_S, connect
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.console.backends.backend import ShardProgress
from riskfuse.console.backends.control_log import ControlOffset
from riskfuse.console.backends.kafka_backend import KafkaBackend, event_clock_ns
from riskfuse.console.backends.last_step import last_step
from riskfuse.console.backends.link_view import LinkView
from riskfuse.console.backends.silent_shards import stalls
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control
from riskfuse.topology.checkpoints.recovery import ShardHistory
from riskfuse.topology.formats.journal import CONTROLS, TOPICS, JournalStep
from riskfuse.topology.loop.follower import decide_all


class DirectBackend(KafkaBackend):
    def __init__(self, connection: Connection) -> None:
        self._offsets = TopicReader(connection, [*TOPICS, "journal"], {})
        shard_count = sum(topic == "controls" for topic, _ in self._offsets.partitions)
        super().__init__(connection, "(read from Kafka)", shard_count)
        self._engines: dict[int, Engine] = {}
        self._stalls: dict[int, str] = {}
        self._last_steps: dict[int, tuple[int, JournalStep | None]] = {}

    async def link(self) -> LinkView:
        """It is read only when it is needed, so that it never delays a kill."""
        if self._link is None:
            self._link = LinkView(self._connection)
            await self._link.load()
        return self._link

    async def look_for_stalls(self) -> None:
        if self.has_workers:
            self._stalls = await stalls(await self.link(), self._offsets, self.shard_count)

    def engine(self, shard: int) -> Engine:
        engines = self._engines  # A build that outlasts a `publish` is not kept.
        if shard not in engines:
            history = ShardHistory(self._connection, shard)
            state = history.restore()
            for _, entries in history.steps(state):
                decide_all(entries, state.engine)
            engines[shard] = state.engine
        return engines[shard]

    async def ready_engine(self, shard: int) -> Engine:
        return await asyncio.to_thread(self.engine, shard)

    async def publish(self, controls: list[Control]) -> list[ControlOffset]:
        self._engines = {}
        return await super().publish(controls)

    def progress(self, shard: int) -> ShardProgress:
        ends = self._offsets.current_ends()
        step = self._last_step(shard, ends["journal", shard])
        offsets = [0] * len(TOPICS) if step is None else step.ends
        lags = (max(0, ends[topic, shard] - at) for topic, at in zip(TOPICS, offsets, strict=True))
        return ShardProgress(
            controls_offset=offsets[CONTROLS],
            now_ns=event_clock_ns(step.latest_ts, step.sealed_ms) if step else 0,
            lag=sum(lags),
            members=None,
            held=self._stalls.get(shard) if self.has_workers else "no worker is running",
        )

    @cached_property
    def has_workers(self) -> bool:
        """Whether the workers' consumer group has members. True if the broker will not say."""
        admin, _ = connect(self._connection)
        group = f"{self._connection.prefix}.workers"
        with suppress(KafkaException):
            futures = admin.describe_consumer_groups([group], request_timeout=REQUEST_TIMEOUT_S)
            return bool(futures[group].result().members)
        return True

    async def run(self) -> None:
        await self.follow_controls()  # No command shows alerts.

    def close(self) -> None:
        super().close()
        self._offsets.close()

    def _last_step(self, shard: int, end: int) -> JournalStep | None:
        """The shard's last committed step before offset `end` of the journal."""
        first = self._offsets.first_offsets["journal", shard]
        read_to, step = self._last_steps.get(shard, (first, None))
        step = last_step(self._connection, shard, read_to, end) or step
        self._last_steps[shard] = (end, step)
        return step
