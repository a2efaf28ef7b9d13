"""What a worker shows to the code that it serves, such as the console.

That code runs on the thread that decides, between slices. It needs no lock, and must not block.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from riskfuse.engine.core import Engine
from riskfuse.schemas.decisions import Decision
from riskfuse.topology.formats.journal import JournalPosition


@dataclass(frozen=True)
class Commit:
    """One step. A delay runs from the append time of a record that decided something."""

    shard: int
    events: int
    dead_letters: int
    decisions: list[Decision]
    delays_s: list[float]


class ShardView(Protocol):
    """The counters are of what was committed since the shard came to this worker."""

    number: int
    events: int
    decisions: int
    dead_letters: int

    @property
    def engine(self) -> Engine | None:
        """None until the shard has recovered."""

    @property
    def position(self) -> JournalPosition | None:
        """How far it has committed; None until it has recovered."""

    @property
    def lag(self) -> int | None:
        """How many offsets are still to be taken, if that is known."""

    @property
    def held(self) -> str | None:
        """Why the shard takes nothing although it could."""


class WorkerView(Protocol):
    url: str
    shard_count: int

    @property
    def is_ready(self) -> bool:
        """The assignment is settled, and every shard in it has recovered."""

    @property
    def shards(self) -> Mapping[int, ShardView]:
        """Those that are assigned to this worker."""

    def owner_urls(self) -> dict[int, str]:
        """Every shard's worker, as of the last rebalance."""

    def on_commit(self, listener: Callable[[Commit], None]) -> None: ...
