"""What was required of market makers each day: the session's hours, listings and appointments.

A day's requirements are those in force at both its open and its close. So a series or class that is
added during a session is required from the next one, and one that is removed is not required.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, time
from typing import Generic, TypeVar
from zoneinfo import ZoneInfo

from riskfuse.engine.base.days import local_ns
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.rules.common.trading import CONTINUOUS_PERCENT, SESSION_CLOSES, SESSION_OPENS
from riskfuse.schemas.controls import Appointments, Listings
from riskfuse.schemas.symbols import parse_series

Value = TypeVar("Value")
# By market maker, market and day's ordinal, the classes in which an order named it as preferred.
Preferenced = dict[tuple[str, str, int], set[str]]


@dataclass(frozen=True)
class TradingSession:
    day: date
    opens_ns: int
    closes_ns: int
    continuous_percent: int

    @classmethod
    def on(cls, ordinal: int, rulebook: ActiveRulebook) -> "TradingSession":
        day, zone = date.fromordinal(ordinal), ZoneInfo(rulebook.timezone)
        opens_ns = local_ns(day, time.fromisoformat(rulebook.get(SESSION_OPENS)), zone)
        closes_ns = local_ns(day, time.fromisoformat(rulebook.get(SESSION_CLOSES)), zone)
        return cls(day, opens_ns, closes_ns, rulebook.get(CONTINUOUS_PERCENT))

    @property
    def length_ns(self) -> int:
        return self.closes_ns - self.opens_ns

    def overlap_ns(self, start_ns: int, end_ns: int) -> int:
        return max(0, min(end_ns, self.closes_ns) - max(start_ns, self.opens_ns))


class Timeline(Generic[Value]):
    """The values that a setting has had, each with the time at which it was set."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, Value]] = []

    def add(self, ts: int, value: Value) -> None:
        if not self._changes or self._changes[-1][1] != value:
            self._changes.append((ts, value))

    def during(self, session: TradingSession) -> tuple[Value, Value] | None:
        """The values at the session's open and close, or None if none was set by the close.

        The very first value counts from the open, even if it was set later that day.
        """
        by_close = [change for change in self._changes if change[0] < session.closes_ns]
        if not by_close:
            return None
        opens_ns = max(session.opens_ns, by_close[0][0])
        return [value for ts, value in by_close if ts <= opens_ns][-1], by_close[-1][1]


class Requirements:
    """The appointments and listings of one shard, over time."""

    def __init__(self, preferenced: Preferenced) -> None:
        self.preferenced = preferenced  # every shard's, since a broker's orders may be on any
        # None stands for appointments that were removed.
        self.appointments: defaultdict[str, Timeline[Appointments | None]] = defaultdict(Timeline)
        self._listings: defaultdict[tuple[str | None, str | None], Timeline[frozenset[str]]]
        self._listings = defaultdict(Timeline)

    def add_listings(self, ts: int, control: Listings) -> None:
        symbols = frozenset(parse_series(symbol).symbol for symbol in control.series or ())
        self._listings[control.market, control.option_class].add(ts, symbols)

    def listed_series(
        self, market: str, option_class: str, session: TradingSession
    ) -> frozenset[str] | None:
        """The class's series, from this market's listings or else the general ones, or None."""
        for key in ((market, option_class), (None, option_class)):
            if key in self._listings and (ends := self._listings[key].during(session)):
                return ends[0] & ends[1]
        return None

    def appointment(self, member: str, market: str, session: TradingSession) -> Appointments | None:
        """The member's appointment, with only the classes that it had for the whole session."""
        ends = self.appointments[member].during(session) if member in self.appointments else None
        first, last = ends or (None, None)
        if first is None or last is None:
            return None
        classes = set(first.classes or ()) & set(last.classes or ())
        # Without a list it takes preferenced orders in every class, and owes 90% where it gets any.
        received = self.preferenced.get((member, market, session.day.toordinal()), set())
        preferred = classes.intersection(
            *(
                received if it is None else it
                for it in (first.preferred_classes, last.preferred_classes)
            )
        )
        return replace(first, classes=sorted(classes), preferred_classes=sorted(preferred))
