"""The rows of the daily report."""

from dataclasses import dataclass
from typing import ClassVar, Final

from riskfuse.reports.rows import Row
from riskfuse.schemas.decisions import Figure

NEAR_PERCENT: Final = 80


@dataclass(frozen=True, kw_only=True)
class DayRow(Row):
    """`dollars` is all that was executed. `leakage` is in contracts, after that day's pulls."""

    type: ClassVar[str] = "day"
    title: ClassVar[str] = "Days"
    day: str
    member: str
    orders: int
    quotes: int
    executions: int
    dollars: float
    blocks: int
    pulls: int
    rejects: int
    leakage: int

    def is_flagged(self) -> bool:
        return bool(self.blocks or self.pulls or self.rejects or self.leakage)


@dataclass(frozen=True, kw_only=True)
class TripRow(Row):
    """`dollars` and `position` are of the executions in the trip's window. A kill has none."""

    type: ClassVar[str] = "trip"
    title: ClassVar[str] = "Trips"
    absent: ClassVar[str] = ""
    day: str
    member: str
    time: str
    id: str
    reason: str
    where: str
    observed: Figure | None
    limit: Figure | None
    leakage: int
    dollars: float | None
    position: str | None

    def is_flagged(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class PeakRow(Row):
    """Of all the member's programs or classes with this limit, the one that came nearest to it."""

    type: ClassVar[str] = "peak"
    title: ClassVar[str] = "Peaks against limits"
    day: str
    member: str
    time: str
    reason: str
    where: str
    peak: Figure
    limit: Figure
    percent: float

    def is_flagged(self) -> bool:
        return self.percent >= NEAR_PERCENT


@dataclass(frozen=True, kw_only=True)
class RejectRow(Row):
    type: ClassVar[str] = "rejects"
    title: ClassVar[str] = "Rejects"
    day: str
    member: str
    reason: str
    rejects: int

    def is_flagged(self) -> bool:
        return True
