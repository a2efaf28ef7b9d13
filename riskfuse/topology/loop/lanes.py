"""A lane is one partition of one input topic. It queues what is fetched and not yet processed."""

from collections import deque
from collections.abc import Iterator
from typing import Final

from mypy_extensions import i64

from riskfuse.schemas.catalog import RECORD_CLASSES, TOPIC_OF
from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Event
from riskfuse.topology.formats.journal import TOPICS
from riskfuse.topology.loop.record_batches import Batch, BatchReader, Fetch, InputRecord
from riskfuse.topology.loop.shard_state import PublisherSequence

UNKNOWN: Final = -1

# What may go ahead of a lane whose head waits for its schema.
NOTHING: Final = 0
KILLS: Final = 1
EVERYTHING: Final = 2

_MAX_BUFFERED_BYTES: Final = 4_000_000


class Lane:
    """One lane's queue and offsets. `head` is its next record."""

    def __init__(self, index: int, offset: int) -> None:
        self.index: Final[i64] = index
        self.topic: str = TOPICS[index]
        self.record_types: set[type] = {
            cls for name, cls in RECORD_CLASSES.items() if TOPIC_OF[name] == self.topic
        }
        self.requested_to = offset
        self.fetched_to = offset
        self.needed_to = 0  # it is fetched that far, however much it holds
        self.stable_end = UNKNOWN  # Kafka's last stable offset
        self.end = offset  # its high watermark, which is further if a transaction is open
        self.wait_from_offset = 0  # earlier records no longer wait for a gap in their sequence
        self.head: InputRecord | None = None
        self.awaits_schema = False
        self.passed_by = NOTHING
        # The merge sets these six when it decodes the head.
        self.is_decoded = False
        self.event: Event | None = None
        self.control: Control | None = None
        self.cause = ""  # why it is a dead letter, if it is neither
        self.time = 0
        self.sequence: PublisherSequence | None = None
        self._taken_to = offset
        self._batches: deque[Batch] = deque()
        self._buffered_bytes = 0
        self._reader: BatchReader | None = None

    def receive(self, fetch: Fetch) -> None:
        """Queues a fetch. If Faust dropped the one before in a rebalance, refetches from there."""
        if fetch.start != self.fetched_to:
            self.requested_to = self.fetched_to
            return
        self.fetched_to = fetch.end
        self.stable_end = fetch.stable_end
        self.end = fetch.high_watermark
        for batch in fetch.batches:
            if batch.body:
                self._batches.append(batch)
                self._buffered_bytes += len(batch.body)

    def wants_more(self) -> bool:
        return self._buffered_bytes < _MAX_BUFFERED_BYTES or self.fetched_to < self.needed_to

    def has_backlog(self) -> bool:
        """Whether the broker has more. Until a fetch says otherwise, we assume that it does."""
        return self.stable_end == UNKNOWN or self.fetched_to < self.stable_end

    def peek(self) -> InputRecord | None:
        head = self.head
        return self._unpack_head() if head is None else head

    def _unpack_head(self) -> InputRecord | None:
        while self.head is None:
            reader = self._reader
            if reader is None:
                if self._buffered_bytes == 0:
                    return None
                batch = self._batches.popleft()
                self._buffered_bytes -= len(batch.body)
                reader = self._reader = BatchReader(batch)
            raw = reader.next()
            if raw is None:
                self._reader = None
            elif raw.offset >= self._taken_to:  # a batch may begin before the fetched offset
                self.head = raw
        return self.head

    def take(self) -> InputRecord:
        head = self.head
        assert head is not None
        self._taken_to = head.offset + 1
        self.head = None
        self.is_decoded = False
        return head

    def records(self) -> Iterator[InputRecord]:
        """Takes records until it finds the lane empty."""
        while self.peek() is not None:
            yield self.take()

    def position(self) -> int:
        """The offset to resume from, which skips transaction markers and aborted records."""
        head = self.peek()
        return self.fetched_to if head is None else head.offset
