"""The venue's time, which its input moves and which never goes back, and what is due when."""

from sortedcontainers import SortedDict

from riskfuse.venue.book.interest import Interest


class Schedule:
    """Interests by a time of theirs, and then by age."""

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

    def watch(self, interest: Interest) -> None:
        self.wakes.add(interest, interest.wakes_ns)
        self.expiries.add(interest, interest.expires_ns)

    def forget(self, interest: Interest) -> None:
        self.wakes.remove(interest, interest.wakes_ns)
        self.expiries.remove(interest, interest.expires_ns)

    def wake(self, interest: Interest, at_ns: int | None) -> None:
        """Sets when a live interest is next to be looked at, or with None that it is not."""
        self.wakes.remove(interest, interest.wakes_ns)
        interest.wakes_ns = at_ns
        self.wakes.add(interest, at_ns)
