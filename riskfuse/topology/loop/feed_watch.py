"""Notices that an event topic has stopped, while others show that it should not have.

An event that makes another topic's events likely is a *sign* for that topic: orders and quotes for
executions, executions of orders for orders, and executions of quotes for quotes. Both events and
signs are counted in the seconds that had any, so that one burst weighs no more than one record.
Time is that of the shard's newest event, so a market that is closed is never silent.
"""

from typing import Any, Final

from mypy_extensions import i64

from riskfuse.schemas.events import Event, Execution, Order, Quote
from riskfuse.topology.formats.journal import EXECUTIONS, ORDERS, QUOTES, TOPICS, StepRemark

# A topic is watched once it has delivered in this many seconds.
WATCHED_AFTER_S: Final = 20
# It is silent when signs have gone on this long without it,
SILENT_AFTER_S: Final = 300
# in at least this many seconds, and in this many times as many as usually lie between its events.
MIN_SIGNS_S: Final = 60
TIMES_THE_USUAL: Final = 20
# If the signs pause this long too, the market may have halted, so the wait starts again.
PAUSE_S: Final = 60
# If the topic has by then been quiet for this long, a new session may not have opened yet.
SESSION_GAP_S: Final = 3_600

_HALVED_AT_S: Final = 600
_NS_PER_S: Final = 1_000_000_000
_SIGNS: Final = {
    ORDERS: "executions of orders",
    QUOTES: "executions of quotes",
    EXECUTIONS: "orders or quotes",
}
_SAVED: Final = (
    *("offset", "appended_ns", "event_at_s", "sign_at_s", "waiting_since_s", "signs_s"),
    *("past_events_s", "past_signs_s", "is_silent"),
)


class Feed:
    """One event topic of one shard. avsc/common-2.avsc documents the attributes."""

    def __init__(self, lane: int) -> None:
        self.lane = lane
        self.offset = 0
        self.appended_ns = 0
        self.event_at_s: i64 = 0
        self.sign_at_s: i64 = 0
        self.waiting_since_s: i64 = 0
        self.signs_s: i64 = 0
        self.past_events_s: i64 = 0
        self.past_signs_s: i64 = 0
        self.is_silent = False

    def note_event(self, now_s: i64, offset: int, appended_ns: int) -> None:
        self.offset = offset
        self.appended_ns = appended_ns
        if now_s == self.event_at_s and not self.is_silent:
            return
        self.past_events_s += 1
        if not self.is_silent:  # An outage says nothing about what is usual.
            self.past_signs_s += self.signs_s
        if self.past_events_s >= _HALVED_AT_S:  # Recent minutes weigh most.
            self.past_events_s //= 2
            self.past_signs_s //= 2
        self.event_at_s = self.waiting_since_s = now_s
        self.signs_s = 0
        self.is_silent = False

    def note_sign(self, now_s: i64) -> None:
        if now_s == self.sign_at_s:
            return
        if now_s - self.sign_at_s >= PAUSE_S:
            self.waiting_since_s = now_s
            self.signs_s = 0
            if now_s - self.event_at_s >= SESSION_GAP_S:
                self.past_events_s = self.past_signs_s = 0
        self.sign_at_s = now_s
        self.signs_s += 1

    def needs_alert(self) -> bool:
        return (
            not self.is_silent
            and self.past_events_s >= WATCHED_AFTER_S
            and self.sign_at_s - self.waiting_since_s >= SILENT_AFTER_S
            and self.signs_s >= MIN_SIGNS_S
            and self.signs_s * self.past_events_s >= TIMES_THE_USUAL * self.past_signs_s
        )

    def remark(self, appended_ns: int) -> StepRemark:
        minutes = (self.sign_at_s - self.event_at_s) // 60
        cause = (
            f"no {TOPICS[self.lane]} have come for {minutes} minutes, "
            f"while {_SIGNS[self.lane]} have kept coming"
        )
        return StepRemark(self.offset, appended_ns, None, cause)


class FeedWatch:
    def __init__(self) -> None:
        self._orders = Feed(ORDERS)
        self._quotes = Feed(QUOTES)
        self._executions = Feed(EXECUTIONS)
        self.feeds = {it.lane: it for it in (self._orders, self._quotes, self._executions)}
        self._now_s: i64 = 0

    def note(self, event: Event, ts: int, offset: int, appended_ns: int) -> Feed | None:
        """Notes an event at its corrected time. Returns the feed that it shows to be silent."""
        now_s: i64 = ts // _NS_PER_S
        if now_s < self._now_s:
            now_s = self._now_s
        self._now_s = now_s
        if isinstance(event, Execution):
            self._executions.note_event(now_s, offset, appended_ns)
            expected = self._orders if event.quote_book is None else self._quotes
        else:
            own = self._quotes if isinstance(event, Quote) else self._orders
            own.note_event(now_s, offset, appended_ns)
            if not isinstance(event, (Order, Quote)):
                return None
            expected = self._executions
        expected.note_sign(now_s)
        return expected if expected.needs_alert() else None

    def to_fields(self) -> dict[str, Any]:
        return {
            TOPICS[lane]: {name: getattr(feed, name) for name in _SAVED}
            for lane, feed in self.feeds.items()
        }

    def load(self, fields: dict[str, Any]) -> None:
        for topic, saved in fields.items():
            for name in _SAVED:
                setattr(self.feeds[TOPICS.index(topic)], name, saved[name])
        self._now_s = max([feed.event_at_s for feed in self.feeds.values()])
