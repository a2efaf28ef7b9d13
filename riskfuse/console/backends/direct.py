"""The console's backend with no worker in between, for the command line.

It rebuilds a shard as a recovery would, from its checkpoint and journal, but only when asked.
"""

from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Final

from confluent_kafka import KafkaException

from riskfuse.connectors.kafka.cluster import REQUEST_TIMEOUT_S, connect
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.console.backends.backend import RecoveredShard, event_clock_ns, rulebook_of
from riskfuse.console.backends.console_topics import ConsoleTopics
from riskfuse.console.backends.control_log import ControlOffset
from riskfuse.console.backends.metrics import Metrics
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control
from riskfuse.topology.checkpoints.recovery import ShardHistory
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import JournalStep
from riskfuse.topology.loop.follower import decide_all
from riskfuse.topology.loop.lanes import CONTROLS, TOPICS

NO_WORKER: Final = "no worker is running"

_TAIL_OFFSETS: Final = 8


class DirectBackend:
    def __init__(self, connection: Connection) -> None:
        self.url = "(read from Kafka)"
        self._connection = connection
        self._closing = ExitStack()
        self._offsets = TopicReader(connection, [*TOPICS, "journal"], {})
        self._closing.callback(self._offsets.close)
        self.shard_count = sum(topic == "controls" for topic, _ in self._offsets.partitions)
        self._topics = ConsoleTopics(connection, self.shard_count)
        self._closing.callback(self._topics.close)
        self.log, self.feed, self.metrics = self._topics.log, self._topics.feed, Metrics()
        self.log.trouble = self.feed.trouble = None
        self._engines: dict[int, Engine] = {}
        self._last_steps: dict[int, tuple[int, JournalStep | None]] = {}

    def is_ready(self) -> bool:
        return True

    def own_shards(self) -> list[int]:
        return list(range(self.shard_count))

    def owner_urls(self) -> dict[int, str]:
        return {}

    def standing(self, shard: int) -> RecoveredShard:
        ends = self._offsets.current_ends()
        step = self._last_step(shard, ends["journal", shard])
        offsets = [0] * len(TOPICS) if step is None else step.ends
        lags = (max(0, ends[topic, shard] - at) for topic, at in zip(TOPICS, offsets, strict=True))
        return RecoveredShard(
            controls_offset=offsets[CONTROLS],
            now_ns=event_clock_ns(step.latest_ts, step.sealed_ms * NS_PER_MS) if step else 0,
            lag=sum(lags),
            members=None,
            held=None if self.has_workers else NO_WORKER,
        )

    def engine(self, shard: int) -> Engine:
        if shard not in self._engines:
            history = ShardHistory(self._connection, shard)
            state = history.restore()
            for _, entries in history.steps(state):
                decide_all(entries, state.engine)
            self._engines[shard] = state.engine
        return self._engines[shard]

    @cached_property
    def has_workers(self) -> bool:
        """True also where the broker will not say."""
        admin, _ = connect(self._connection)
        group = f"{self._connection.prefix}.workers"
        with suppress(KafkaException):
            asked = admin.describe_consumer_groups([group], request_timeout=REQUEST_TIMEOUT_S)
            return bool(asked[group].result().members)
        return True

    async def publish(self, controls: list[Control]) -> list[ControlOffset]:
        return await self._topics.publish(controls)

    async def control_ends(self) -> dict[int, int]:
        return await self._topics.control_ends()

    async def run(self) -> None:
        await self._topics.follow_controls(lambda: rulebook_of(self))

    def close(self) -> None:
        self._closing.close()

    def _last_step(self, shard: int, end: int) -> JournalStep | None:
        place = ("journal", shard)
        read_to, step = self._last_steps.get(shard, (self._offsets.first_offsets[place], None))
        start, span = end, _TAIL_OFFSETS
        # The last offsets may hold only markers and aborted steps.
        while start > read_to:
            start, span = max(read_to, end - span), span * 8
            with TopicReader(self._connection, "journal", {place: start}, {place: end}) as reader:
                found = list(reader)
            if found:
                try:
                    step = JournalStep.unpack(found[-1].value)
                except Unreadable as error:
                    where = f"offset {found[-1].offset} of journal partition {shard}"
                    raise RiskfuseError(f"cannot read {where}: {error}") from None
                break
        self._last_steps[shard] = (end, step)
        return step
