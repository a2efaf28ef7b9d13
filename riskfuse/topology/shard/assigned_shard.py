"""A shard that is assigned to this worker: claim it, serve it, and claim it anew if it is lost.

Whatever goes wrong with a commit, the cure is the same: forget the engine, fence, and recover
from the journal, which alone knows whether the commit happened.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Final

from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.topology import fatal_errors
from riskfuse.topology.checkpoints.pages import Records
from riskfuse.topology.checkpoints.recovery import RestoredShard, ShardHistory
from riskfuse.topology.formats.journal import ORIGIN, JournalPosition
from riskfuse.topology.loop.follower import decide_all
from riskfuse.topology.shard.committer import Committer, ShardLost
from riskfuse.topology.shard.ownership import ShardContext, ShardOwnership
from riskfuse.topology.shard.worker_view import Commit

log = logging.getLogger(__name__)

_RETRY_S: Final = 0.5


class AssignedShard:
    """`is_ours` returns once the group confirms the assignment. `pulse` reports progress."""

    def __init__(
        self,
        number: int,
        around: ShardContext,
        is_ours: Callable[[], Awaitable[None]],
        pulse: Callable[[], None],
        on_commit: Callable[[Commit], None],
    ) -> None:
        self.number = number
        self.events = self.decisions = self.dead_letters = 0
        self.tenure: ShardOwnership | None = None
        self.pulse = pulse
        self._around = around
        self._is_ours = is_ours
        self._on_commit = on_commit
        self._furthest_step = 0
        self._trouble = "Kafka does not answer"
        self._thread = ThreadPoolExecutor(1, f"shard-{number}")

    @property
    def engine(self) -> Engine | None:
        return self.tenure.state.engine if self.tenure else None

    @property
    def position(self) -> JournalPosition | None:
        return self.tenure.state.position if self.tenure else None

    @property
    def lag(self) -> int | None:
        return self.tenure.lag if self.tenure else None

    @property
    def held(self) -> str | None:
        return self.tenure.held if self.tenure else None

    def complaint(self) -> str:
        """For the watchdog's thread, so it moves no lane."""
        tenure = self.tenure
        if tenure is None:
            return f"shard {self.number} cannot be claimed: {self._trouble}"
        ends = [lane.stable_end for lane in tenure.lanes]
        lag = sum(
            max(0, end - at) for end, at in zip(ends, tenure.state.position.offsets, strict=True)
        )
        if lag:
            return f"shard {self.number} has a lag of {lag} offsets, and commits nothing"
        return f"shard {self.number} cannot fetch from Kafka, so its lag is unknown"

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self._own()
                except fatal_errors.FatalError:
                    raise
                except (ShardLost, RiskfuseError) as error:
                    self._trouble = str(error)
                    log.warning("shard %d will be claimed anew: %s", self.number, error)
                    await asyncio.sleep(_RETRY_S)
        finally:
            self._thread.shutdown(wait=False)

    async def _own(self) -> None:
        committer = Committer(self._around.connection, self.number)
        try:
            state = await self._claim(committer)
            self.tenure = ShardOwnership(
                self.number, self._around, state, committer, self._thread, self._count
            )
            await self.tenure.serve()
        finally:
            self.tenure = None
            committer.is_abandoned.set()
            self._thread.submit(committer.close)

    async def _claim(self, committer: Committer) -> RestoredShard:
        loop = asyncio.get_running_loop()
        await loop.run_in_executor(self._thread, committer.connect)
        await self._is_ours()
        started_s = time.monotonic()
        tables = self._around.store.read(self.number)
        await loop.run_in_executor(self._thread, committer.fence)
        state = await loop.run_in_executor(
            self._thread, self._recover, tables, committer.is_abandoned
        )
        begun = state.source.begun if state.source else ORIGIN
        log.info(
            "shard %d recovered in %.1f s: a checkpoint at step %d, then %d records to step %d",
            *(self.number, time.monotonic() - started_s, begun.step),
            *(state.position.moves - begun.moves, state.position.step),
        )
        return state

    def _recover(self, tables: Records, is_abandoned: Event) -> RestoredShard:
        history = ShardHistory(self._around.connection, self.number)
        state = history.load(tables)
        evened_at = state.source.finished.step if state.source else 0
        for step, entries in history.steps(state):
            if is_abandoned.is_set():
                raise ShardLost("it has moved on")
            decided = decide_all(entries, state.engine)
            if step.number > evened_at and decided != step.decided:
                raise fatal_errors.diverged(self.number, step.number, step.decided, decided)
            self._reach(step.number)
        return state

    def _count(self, commit: Commit) -> None:
        self.events += commit.events
        self.decisions += len(commit.decisions)
        self.dead_letters += commit.dead_letters
        assert self.tenure is not None
        self._reach(self.tenure.state.position.step)
        self._on_commit(commit)

    def _reach(self, step: int) -> None:
        """Recovering the same steps again and again is no progress."""
        if step > self._furthest_step:
            self._furthest_step = step
            self.pulse()
