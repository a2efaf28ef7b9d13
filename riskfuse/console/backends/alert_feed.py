"""The latest alerts of every shard."""

import heapq
from collections import deque
from collections.abc import Iterator
from typing import Final, NamedTuple

from riskfuse.schemas.decisions import Alert

KEPT_ALERTS_A_SHARD: Final = 1_000


class Told(NamedTuple):
    appended_ns: int
    alert: Alert


class AlertFeed:
    """`trouble` says why the latest alerts may be missing."""

    def __init__(self, shard_count: int) -> None:
        self.trouble: str | None = None
        self._told = [deque[Told](maxlen=KEPT_ALERTS_A_SHARD) for _ in range(shard_count)]

    def add(self, shard: int, appended_ns: int, alert: Alert) -> None:
        self._told[shard].append(Told(appended_ns, alert))

    def newest_first(self) -> Iterator[Told]:
        copies = [reversed(list(told)) for told in self._told]
        return heapq.merge(*copies, key=lambda told: -told.appended_ns)
