"""A lane is one partition of one input topic: what has been fetched, and not yet taken."""

from collections import deque
from typing import Final

from riskfuse.schemas.catalog import RECORD_CLASSES, TOPIC_OF, Input
from riskfuse.topology.loop.record_batches import Batch, BatchReader, Fetch, InputRecord
from riskfuse.topology.loop.shard_state import Run

TOPICS: Final = ("controls", "orders", "quotes", "executions")
"""In the order that breaks a tie in time. A lane's index here is stored in the journal."""

CONTROLS: Final = 0
UNKNOWN: Final = -1

_ENOUGH_BYTES: Final = 1_000_000


class Lane:
    """`head` is the next record. The merge reads it into the four attributes that follow it."""

    def __init__(self, index: int, offset: int) -> None:
        self.index = index
        self.topic: str = TOPICS[index]
        self.kinds: set[type] = {
            kind for name, kind in RECORD_CLASSES.items() if TOPIC_OF[name] == self.topic
        }
        self.requested_to = offset
        self.fetched_to = offset
        self.stable_end = UNKNOWN
        self.waits_from = 0
        self.head: InputRecord | None = None
        self.is_read = False
        self.record: Input | None = None
        self.fault = ""
        self.time = 0
        self.run: Run | None = None
        self._taken_to = offset
        self._batches: deque[Batch] = deque()
        self._buffered_bytes = 0
        self._cursor: BatchReader | None = None

    def receive(self, fetch: Fetch) -> None:
        """Faust may drop a fetch around a rebalance. Then all after it is asked for again."""
        if fetch.start != self.fetched_to:
            self.requested_to = self.fetched_to
            return
        self.fetched_to = fetch.end
        self.stable_end = fetch.stable_end
        for batch in fetch.batches:
            if batch.body:
                self._batches.append(batch)
                self._buffered_bytes += len(batch.body)

    def wants_more(self) -> bool:
        return self._buffered_bytes < _ENOUGH_BYTES

    def has_backlog(self) -> bool:
        """A lane that has not been fetched yet only looks idle."""
        return self.stable_end == UNKNOWN or self.fetched_to < self.stable_end

    def peek(self) -> InputRecord | None:
        while self.head is None:
            cursor = self._cursor
            if cursor is None:
                if self._buffered_bytes == 0:
                    return None
                batch = self._batches.popleft()
                self._buffered_bytes -= len(batch.body)
                cursor = self._cursor = BatchReader(batch)
            delivery = cursor.next()
            if delivery is None:
                self._cursor = None
            elif delivery.offset >= self._taken_to:  # a fetch begins with a whole batch
                self.head = delivery
        return self.head

    def take(self) -> InputRecord:
        head = self.head
        assert head is not None
        self._taken_to = head.offset + 1
        self.head = None
        self.is_read = False
        return head

    def position(self) -> int:
        """Where a successor would go on: past markers and aborted records too."""
        head = self.peek()
        return self.fetched_to if head is None else head.offset
