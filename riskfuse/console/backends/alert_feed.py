"""The latest alerts of every shard, each with the time at which Kafka appended it."""

import heapq
from collections import deque
from collections.abc import Iterator
from typing import Final

from riskfuse.schemas.decisions import Alert

MAX_ALERTS_PER_SHARD: Final = 1_000


class AlertFeed:
    def __init__(self, shard_count: int) -> None:
        self.problem: str | None = None  # Why the latest alerts may be missing.
        self._shards = [
            deque[tuple[int, Alert]](maxlen=MAX_ALERTS_PER_SHARD) for _ in range(shard_count)
        ]

    def add(self, shard: int, appended_ns: int, alert: Alert) -> None:
        self._shards[shard].append((appended_ns, alert))

    def newest_first(self) -> Iterator[tuple[int, Alert]]:
        copies = [reversed(list(entries)) for entries in self._shards]
        return heapq.merge(*copies, key=lambda entry: -entry[0])
