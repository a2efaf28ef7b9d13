"""Releases events in the order of the log.

Some events wait for messages that may follow: the other legs of a trade, or an order logged after
its acknowledgement. Everything behind them waits too, so that the order is kept.
"""

from collections import deque
from typing import Final, Protocol

from riskfuse.connectors.fix.messages.timestamps import SECOND_NS
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import validate

MAX_WAIT_NS: Final = 5 * SECOND_NS
MAX_QUEUED: Final = 256


class PendingEvent(Protocol):
    """An event that later messages may still change."""

    ts: int
    line: int

    def is_complete(self) -> bool: ...

    def resolve(self) -> list[Event]:
        """Stops waiting and returns the events. Counts its message, unless it raises."""


class EventQueue:
    def __init__(self, summary: ReadSummary) -> None:
        self._summary = summary
        self._queue: deque[Event | PendingEvent] = deque()
        self._released: list[Event] = []

    def put(self, *events: Event) -> None:
        """Queues the events of one message: all of them, or none if one is invalid."""
        for event in events:
            validate(event)
        self._queue.extend(events)
        self._summary.use()

    def hold(self, pending: PendingEvent) -> None:
        self._queue.append(pending)

    def release(self, now_ns: int | None) -> None:
        """Releases what is ready or overdue at the log's time `now_ns`, or everything for None."""
        queue = self._queue
        while queue:
            head = queue[0]
            if isinstance(head, Event):
                self._released.append(head)
            elif (
                now_ns is None
                or now_ns - head.ts > MAX_WAIT_NS
                or len(queue) > MAX_QUEUED
                or head.is_complete()
            ):
                try:
                    self._released += head.resolve()
                except InvalidRecord as error:
                    self._summary.skip(head.line, str(error))
            else:
                return
            queue.popleft()

    def take(self) -> list[Event]:
        events, self._released = self._released, []
        return events
