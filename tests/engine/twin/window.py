"""Rolling windows that keep everything they were given, and recount on every question."""

from dataclasses import dataclass

MS = 1_000_000
MOST_WINDOWS = 4


@dataclass(eq=False)
class Entry:
    ts: int
    item: object


class Window:
    def __init__(self):
        self.latest = 0
        self.entries = []
        self.last_left = []

    def add(self, entry, period_ms):
        """Returns False for an event too late to count. A longer period brings nothing back."""
        self.latest = max(self.latest, entry.ts)
        edge = self.latest - period_ms * MS
        self.last_left = [it for it in self.entries if it.ts <= edge] or self.last_left
        self.entries = [it for it in [*self.entries, entry] if it.ts > edge]
        return entry.ts > edge

    def items(self):
        return [it.item for it in self.entries]

    def period_ending(self, ts, period_ms):
        """The period that ends at a late event, as far as it is known."""
        known = self.last_left + self.entries if ts < self.latest else []
        return [it.item for it in known if ts - period_ms * MS < it.ts <= ts]


class Windows:
    """The windows of one limit, the furthest ahead first. It is judged by the `present` one."""

    def __init__(self):
        self.all = [Window()]
        self.present = self.all[0]
        self.misses = 0

    def add(self, ts, period_ms, item):
        """Returns the windows that count the event."""
        entry, counting = Entry(ts, item), []
        for window in self.all:
            if window.add(entry, period_ms):
                counting.append(window)
            if ts == window.latest:
                break
        else:
            if len(self.all) == MOST_WINDOWS and not counting:
                self.all.pop(-1 if self.present is self.all[0] else 0)
            if len(self.all) < MOST_WINDOWS:
                self.all.append(Window())
                self.all[-1].add(entry, period_ms)
                counting.append(self.all[-1])
        self.present = min(self.present, counting[0], key=self.all.index)
        self.misses = 0 if self.present in counting else self.misses + 1
        return counting

    def should_go_back(self, passes):
        return self.misses >= (2 if passes else 5)

    def go_back(self, window, period_ms):
        edge = window.latest - period_ms * MS
        window.entries += [
            it
            for it in self.present.last_left
            if edge < it.ts <= window.latest and it not in window.entries
        ]
        self.present.last_left = []
        self.present, self.misses = window, 0

    def items(self):
        return self.present.items()

    def empty(self):
        for window in self.all:
            window.entries, window.last_left = [], []

    def move(self, is_moved, other):
        ours, theirs = self.present, other.present
        theirs.entries += [it for it in ours.entries if is_moved(it.item)]
        theirs.latest = max(theirs.latest, ours.latest)
        ours.entries = [it for it in ours.entries if not is_moved(it.item)]
        ours.last_left, theirs.last_left = [], []
