"""What the console needs of the thing that decides."""

import time
from dataclasses import dataclass
from typing import Protocol

from riskfuse.console.backends.alert_feed import AlertFeed
from riskfuse.console.backends.control_log import ControlLog, ControlOffset
from riskfuse.console.backends.metrics import Metrics
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control, Rulebook


@dataclass(frozen=True, kw_only=True)
class RecoveredShard:
    """A recovered shard. It has committed every control below `controls_offset`.

    `now_ns` is the time by its events' clock, which runs on while none arrive.
    """

    controls_offset: int
    now_ns: int
    lag: int | None
    members: int | None
    held: str | None = None


class Backend(Protocol):
    """It is used from one event loop, which may also be deciding."""

    url: str
    shard_count: int
    log: ControlLog
    feed: AlertFeed
    metrics: Metrics

    def is_ready(self) -> bool: ...

    def own_shards(self) -> list[int]: ...

    def owner_urls(self) -> dict[int, str]: ...

    def standing(self, shard: int) -> RecoveredShard | None:
        """None unless the shard is here, and has recovered."""

    def engine(self, shard: int) -> Engine | None:
        """The same."""

    async def publish(self, controls: list[Control]) -> list[ControlOffset]:
        """Puts controls on the log, and says where they are."""

    async def control_ends(self) -> dict[int, int]:
        """For each shard, the offset that its next control will take."""

    async def run(self) -> None:
        """Keeps `log` and `feed` filled, until it is cancelled."""


def event_clock_ns(latest_ts: int, committed_ns: int) -> int:
    """The newest event's time, plus what has passed since its commit. Before any event, 0."""
    return latest_ts and latest_ts + max(0, time.time_ns() - committed_ns)


def rulebook_of(backend: Backend) -> Rulebook | None:
    """Every shard has the same one, so any that has recovered will do."""
    for shard in backend.own_shards():
        if (engine := backend.engine(shard)) is not None:
            return engine.rulebook.as_control()
    return None
