"""The venue's time, which input moves forward, and the wake-ups and expiries that are scheduled."""

from sortedcontainers import SortedDict

from riskfuse.venue.book.interest import Interest


class Schedule:
    """Interests sorted by when they are due, and then by age."""

    def __init__(self) -> None:
        self._due: SortedDict[tuple[int, int], Interest] = SortedDict()

    def add(self, interest: Interest, at_ns: int | None) -> None:
        if at_ns is not None:
            self._due[at_ns, interest.sequence] = interest

    def remove(self, interest: Interest, at_ns: int | None) -> None:
        if at_ns is not None:
            del self._due[at_ns, interest.sequence]

    def next_ns(self) -> int | None:
        return self._due.peekitem(0)[0][0] if self._due else None

    def is_due(self, now: int) -> bool:
        return bool(self._due) and self._due.peekitem(0)[0][0] <= now

    def first(self) -> Interest:
        return self._due.peekitem(0)[1]


class Clock:
    def __init__(self) -> None:
        self.now = 0
        self.wakes = Schedule()
        self.expiries = Schedule()

    def schedule(self, interest: Interest) -> None:
        self.wakes.add(interest, interest.wakes_ns)
        self.expiries.add(interest, interest.expires_ns)

    def unschedule(self, interest: Interest) -> None:
        self.wakes.remove(interest, interest.wakes_ns)
        self.expiries.remove(interest, interest.expires_ns)

    def set_wake(self, interest: Interest, at_ns: int | None) -> None:
        """Sets when a live interest is to be matched again. None cancels the wake-up."""
        self.wakes.remove(interest, interest.wakes_ns)
        interest.wakes_ns = at_ns
        self.wakes.add(interest, at_ns)
