"""Tells the time in a shard's event stream, which runs on with real time while no event comes."""

import time
from collections.abc import Collection

from riskfuse.engine.base.days import NS_PER_MS, NS_PER_SECOND
from riskfuse.topology.loop.feed_watch import Feed


class EventClock:
    """It is made from what a recovery restores, so that a new owner tells the same time."""

    def __init__(self, latest_ts: int, sealed_ms: int, feeds: Collection[Feed] = ()) -> None:
        self.latest_ts = latest_ts
        self._lead_ns = latest_ts - sealed_ms * NS_PER_MS
        if appended_ns := last_input_ns(feeds):
            # The last step may have had only controls, long after the last event. A dated control
            # moves `latest_ts` too, so that is held to the second of the newest event.
            second_end_ns = (max(feed.event_at_s for feed in feeds) + 1) * NS_PER_SECOND
            self._lead_ns = max(self._lead_ns, min(latest_ts, second_end_ns) - appended_ns)

    def now_ns(self) -> int:
        """It is 0 before any event."""
        return self.latest_ts and max(self.latest_ts, time.time_ns() + self._lead_ns)


def last_input_ns(feeds: Collection[Feed]) -> int:
    """When Kafka appended the last event, or 0 if there has been none."""
    return max((feed.appended_ns for feed in feeds), default=0)
