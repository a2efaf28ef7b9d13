"""An exact rolling window: the entries with `latest - period < ts <= latest`.

`latest` is the newest time that the window has counted, so only events move it, never a clock.
"""

from typing import Final

from mypy_extensions import mypyc_attr

from riskfuse.engine.base.saved import Json, Saved, Trips
from riskfuse.schemas.text import utc_text

_COMPACT_AFTER: Final = 64


@mypyc_attr(acyclic=True, free_list_len=1)
class WindowEntry:
    """What one event added to a window. `cause` is the id of that event."""

    def __init__(self, ts: int, amount: int, cause: str, market: str) -> None:
        self.ts = ts
        self.amount = amount
        self.cause = cause
        self.market = market


_EXPIRED: Final = WindowEntry(0, 0, "", "")


class Window(Saved):
    """Entries in time order, and the total of their amounts. It forgets those that expire."""

    def __init__(self) -> None:
        self.period_ns = 0
        self.latest = 0
        self.total = 0
        # The id of the event that set `latest`. A `WindowStack` keeps it up to date.
        self.latest_cause = ""
        # Those before `_oldest` have expired, and are cut off in batches. The last to expire start
        # at `_last_expired`, and are kept in case the time that expired them was wrong.
        self._entries: list[WindowEntry] = []
        self._oldest = 0
        self._last_expired = 0
        self.last_expired_total = 0

    def add(self, entry: WindowEntry) -> bool:
        """Counts the entry at its own time. Returns False if that is already outside the window."""
        if entry.ts >= self.latest:
            self.latest = entry.ts
            self._expire()
            self._entries.append(entry)
        else:
            self._expire()
            if entry.ts <= self.latest - self.period_ns:
                return False
            self._entries.insert(self._place_of(entry.ts), entry)
        self.count(entry, entry.amount)
        return True

    def count(self, entry: WindowEntry, amount: int) -> None:
        """Updates the total. `amount` is the entry's own as it comes, and negated as it goes."""
        self.total += amount

    def size(self) -> int:
        return len(self._entries) - self._oldest

    def entries(self) -> list[WindowEntry]:
        return self._entries[self._oldest :]

    def entries_at(self, now_ns: int) -> list[WindowEntry]:
        """The entries that would be left at that time. The window does not change."""
        return self._entries[self._oldest_at(now_ns) :]

    def total_at(self, now_ns: int) -> int:
        """The total of `entries_at`."""
        oldest = self._oldest_at(now_ns)
        # Adds up whichever is fewer: the entries that would be left, or those that would go.
        if oldest - self._oldest > len(self._entries) - oldest:
            return sum([entry.amount for entry in self._entries[oldest:]])
        return self.total - sum([entry.amount for entry in self._entries[self._oldest : oldest]])

    def latest_text(self) -> str:
        """The record that set `latest`, and its time."""
        cause = self.latest_cause or (self._entries[-1].cause if self.size() > 0 else "")
        record = f"record {cause}" if cause else "a record"
        return f"{record} of {utc_text(self.latest)}"

    def period_ending(self, ts: int) -> list[WindowEntry]:
        """The period that ends at a late entry, as far as it is still known."""
        start = ts - self.period_ns
        expired = [it for it in self._entries[self._last_expired : self._oldest] if it.ts > start]
        return expired + self._entries[self._oldest : self._place_of(ts)]

    def take_back(self, ahead: "Window") -> None:
        """Counts the entries that last expired from another window, if they fall in this one."""
        if ahead._last_expired == ahead._oldest:
            return
        own = {(entry.ts, entry.cause) for entry in self.entries()}
        for entry in ahead._entries[ahead._last_expired : ahead._oldest]:
            if entry.ts <= self.latest and (entry.ts, entry.cause) not in own:
                self.add(entry)
        ahead.forget_expired()

    def forget_expired(self) -> None:
        for index in range(self._last_expired, self._oldest):
            self._entries[index] = _EXPIRED  # freed now, its memory is reused while in the cache
        self._last_expired = self._oldest
        self.last_expired_total = 0

    def replace(self, entries: list[WindowEntry]) -> None:
        """Holds these entries, given in time order, instead of its own."""
        for entry in self.entries():
            self.count(entry, -entry.amount)
        self._entries = entries
        self._oldest = self._last_expired = self.last_expired_total = 0
        for entry in entries:
            self.count(entry, entry.amount)

    def clear(self) -> None:
        self.replace([])

    def dump(self, trips: Trips) -> Json:
        """Column by column. Times are stored as ages, which are shorter."""
        entries = self.entries_to_save()
        return {
            "latest": self.latest,
            "latest_cause": self.latest_cause,
            "expired": self._oldest - self._last_expired,
            "ages": [self.latest - entry.ts for entry in entries],
            "amounts": [entry.amount for entry in entries],
            "causes": [entry.cause for entry in entries],
            "markets": [entry.market for entry in entries],
        }

    def load(self, stored: Json, trips: Trips) -> None:
        self.latest = stored["latest"]
        self.latest_cause = stored["latest_cause"]
        entries = self.stored_entries(stored)
        expired: int = stored["expired"]
        self.replace(entries[expired:])
        self._entries, self._oldest = entries, expired
        self.last_expired_total = sum([entry.amount for entry in entries[:expired]])

    def entries_to_save(self) -> list[WindowEntry]:
        return self._entries[self._last_expired :]

    def stored_entries(self, stored: Json) -> list[WindowEntry]:
        columns = [stored[name] for name in ("ages", "amounts", "causes", "markets")]
        return [
            WindowEntry(self.latest - age, amount, cause, market)
            for age, amount, cause, market in zip(*columns, strict=True)
        ]

    def _expire(self) -> None:
        horizon = self.latest - self.period_ns
        entries = self._entries
        first = oldest = self._oldest
        total = self.total
        while oldest < len(entries):
            entry = entries[oldest]
            if entry.ts > horizon:
                break
            self.count(entry, -entry.amount)
            oldest += 1
        if oldest == first:
            return
        self.forget_expired()
        self.last_expired_total = total - self.total
        if first > _COMPACT_AFTER and first * 4 > len(entries):
            del entries[:first]
            oldest -= first
            self._last_expired = 0
        self._oldest = oldest

    def _oldest_at(self, now_ns: int) -> int:
        return self._place_of(max(now_ns, self.latest) - self.period_ns)

    def _place_of(self, ts: int) -> int:
        """The index of the first live entry later than `ts`."""
        low, high = self._oldest, len(self._entries)
        while low < high:
            middle = (low + high) // 2
            if self._entries[middle].ts <= ts:
                low = middle + 1
            else:
                high = middle
        return low
