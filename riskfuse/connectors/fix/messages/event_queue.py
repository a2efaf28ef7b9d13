"""Events on their way out, in the order of the log.

Some events wait for messages that may follow: the other legs of a trade, or the order that an
acknowledgement overtook. Everything behind them waits too, so that no event is made late.
"""

from collections import deque
from typing import Final, Protocol

from riskfuse.connectors.fix.messages.timestamps import SECOND_NS
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import validate

LONGEST_WAIT_NS: Final = 5 * SECOND_NS
MOST_WAITING: Final = 256


class Waiting(Protocol):
    @property
    def ts(self) -> int: ...

    @property
    def line(self) -> int: ...

    def is_complete(self) -> bool: ...

    def settle(self) -> list[Event]:
        """Decides with what has come, and accounts for its message unless it raises."""


class EventQueue:
    def __init__(self, summary: ReadSummary) -> None:
        self._summary = summary
        self._queue: deque[Event | Waiting] = deque()
        self._released: list[Event] = []

    def send(self, *events: Event) -> None:
        """Takes the events of one message: all of them, or none if one is invalid."""
        for event in events:
            validate(event)
        self._queue.extend(events)
        self._summary.use()

    def hold(self, waiting: Waiting) -> None:
        self._queue.append(waiting)

    def release(self, now: int | None) -> None:
        """Lets out what need wait no longer at the log's time `now`. None lets out everything."""
        queue = self._queue
        while queue:
            head = queue[0]
            if isinstance(head, Event):
                self._released.append(head)
            elif (
                now is None
                or now - head.ts > LONGEST_WAIT_NS
                or len(queue) > MOST_WAITING
                or head.is_complete()
            ):
                try:
                    self._released += head.settle()
                except InvalidRecord as error:
                    self._summary.skip(head.line, str(error))
            else:
                return
            queue.popleft()

    def take(self) -> list[Event]:
        events, self._released = self._released, []
        return events
