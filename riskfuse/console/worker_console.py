"""The console of a worker."""

import asyncio

from aiohttp import web

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.console.auth.access import Access
from riskfuse.console.backends.backend import RecoveredShard, event_clock_ns, rulebook_of
from riskfuse.console.backends.console_topics import ConsoleTopics
from riskfuse.console.backends.control_log import ControlOffset
from riskfuse.console.backends.metrics import Metrics
from riskfuse.console.server import mount
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control
from riskfuse.topology.formats import journal
from riskfuse.topology.loop.lanes import CONTROLS
from riskfuse.topology.shard.worker_view import Commit, WorkerView


def mount_console(
    connection: Connection, access: Access, app: web.Application, worker: WorkerView
) -> None:
    mount(app, WorkerBackend(connection, worker), access)


class WorkerBackend:
    def __init__(self, connection: Connection, worker: WorkerView) -> None:
        self.url, self.shard_count = worker.url, worker.shard_count
        self._worker = worker
        self._topics = ConsoleTopics(connection, worker.shard_count)
        self.log, self.feed, self.metrics = self._topics.log, self._topics.feed, Metrics()
        # By shard, its newest event's time, and the wall clock when that was committed.
        self._clocks: dict[int, tuple[int, int]] = {}
        worker.on_commit(self._committed)

    def is_ready(self) -> bool:
        return self._worker.is_ready

    def own_shards(self) -> list[int]:
        return sorted(self._worker.shards)

    def owner_urls(self) -> dict[int, str]:
        return self._worker.owner_urls()

    def standing(self, shard: int) -> RecoveredShard | None:
        view = self._worker.shards.get(shard)
        if view is None or view.engine is None or view.position is None:
            return None
        position = view.position
        latest_ns, committed_ns = self._clock(shard, position)
        return RecoveredShard(
            controls_offset=position.offsets[CONTROLS],
            now_ns=event_clock_ns(latest_ns, committed_ns),
            lag=view.lag,
            members=len(view.engine.members),
            held=view.held,
        )

    def engine(self, shard: int) -> Engine | None:
        view = self._worker.shards.get(shard)
        return None if view is None else view.engine

    async def publish(self, controls: list[Control]) -> list[ControlOffset]:
        return await self._topics.publish(controls)

    async def control_ends(self) -> dict[int, int]:
        return await self._topics.control_ends()

    async def run(self) -> None:
        topics = self._topics
        try:
            await asyncio.gather(
                topics.follow_controls(lambda: rulebook_of(self)), topics.follow_alerts()
            )
        finally:
            self.log.trouble = self.feed.trouble = "the console has stopped reading Kafka"
            topics.close()

    def _committed(self, commit: Commit) -> None:
        self.metrics.count(commit)
        view = self._worker.shards.get(commit.shard)
        if view is not None and view.position is not None:
            self._clock(commit.shard, view.position)

    def _clock(self, shard: int, position: journal.JournalPosition) -> tuple[int, int]:
        """A step of controls alone must not set it back."""
        if shard not in self._clocks or self._clocks[shard][0] != position.latest_ts:
            self._clocks[shard] = (position.latest_ts, position.sealed_ms * NS_PER_MS)
        return self._clocks[shard]
