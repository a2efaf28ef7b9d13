"""The latest alerts of every shard, each with the time at which Kafka appended it.

No flood may push a critical alert out of view. So those are kept apart from the rest, and when
there are too many of them, the members that have the most give way.
"""

import heapq
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Final

from riskfuse.connectors.kafka.encoding.codec import CONFLUENT_HEADER_SIZE
from riskfuse.schemas.avro import HEADER_SIZE, MARKER
from riskfuse.schemas.decisions import CRITICAL, INFO, WARNING, Alert
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.wire import AvroReader

MAX_ALERTS_PER_SHARD: Final = 1_000
"""Of the critical ones, and again of the rest."""


# When it was appended, its place in the order of arrival, and the alert.
_Entry = tuple[int, int, Alert]


class AlertFeed:
    def __init__(self, shard_count: int) -> None:
        self.problem: str | None = None  # Why the latest alerts may be missing.
        self._critical: list[list[_Entry]] = [[] for _ in range(shard_count)]
        self._others = [deque[_Entry](maxlen=MAX_ALERTS_PER_SHARD) for _ in range(shard_count)]
        self._arrivals = count()

    def add(self, shard: int, appended_ns: int, alert: Alert) -> None:
        entry = (appended_ns, next(self._arrivals), alert)
        if alert.severity != CRITICAL:
            self._others[shard].append(entry)
            return
        kept = self._critical[shard]
        kept.append(entry)
        if len(kept) >= 2 * MAX_ALERTS_PER_SHARD:
            kept.reverse()
            places = _fair_share([it[2] for it in kept], MAX_ALERTS_PER_SHARD)
            kept[:] = [kept[place] for place in sorted(places, reverse=True)]

    def newest_first(self) -> Iterator[tuple[int, Alert]]:
        copies = [reversed(list(entries)) for entries in (*self._critical, *self._others)]
        entries = heapq.merge(*copies, key=lambda entry: entry[:2], reverse=True)
        return ((appended_ns, alert) for appended_ns, _, alert in entries)


def in_view(alerts: Sequence[Alert], room: int) -> list[Alert]:
    """Chooses from alerts that are newest first. Critical ones may take all but a few places."""
    chosen = set(_fair_share(alerts, room - max(1, room // 4)))
    for place in range(len(alerts)):
        if len(chosen) >= room:
            break
        chosen.add(place)
    return [alerts[place] for place in sorted(chosen)]


def is_critical(value: bytes | None) -> bool:
    """Looks at an alert's severity alone, which costs far less than decoding it."""
    value = value or b""
    reader = AvroReader(value, HEADER_SIZE if value.startswith(MARKER) else CONFLUENT_HEADER_SIZE)
    try:
        reader.string(), reader.long(), reader.optional_string(), reader.string()
        return reader.symbol((INFO, WARNING, CRITICAL)) == CRITICAL
    except (InvalidRecord, IndexError):
        return False


def _fair_share(alerts: Sequence[Alert], room: int) -> list[int]:
    """The places of critical alerts: each member's newest, then each one's next, and so on."""
    taken = Counter[str | None]()
    turns = []
    for place, alert in enumerate(alerts):
        if alert.severity == CRITICAL:
            taken[alert.member] += 1
            turns.append((taken[alert.member], place))
    return [place for _, place in sorted(turns)[: max(0, room)]]
