"""Rule 805(b): a market maker's contracts outside its appointment, by quarter."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Final, NamedTuple

from riskfuse.engine.base.days import Day
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.reports.obligations.quoting import PRIMARY
from riskfuse.reports.rows import Row
from riskfuse.reports.tally_report import quarter_text
from riskfuse.schemas.events import COMPLEX, Execution
from riskfuse.schemas.symbols import parse_series

PRIMARY_PERCENT: Final = 10
COMPETITIVE_PERCENT: Final = 25
REMEMBERED_EXECUTIONS: Final = 500_000

# A member, a market and an execution's id.
_Name = tuple[str, str, str]


@dataclass(frozen=True, kw_only=True)
class VolumeRow(Row):
    """`percent` is of all contracts for a Primary, and of the appointed for a Competitive."""

    type: ClassVar[str] = "outside_volume"
    title: ClassVar[str] = "Contracts outside the appointment, by quarter"

    member: str
    role: str
    quarter: str
    appointed_contracts: int
    outside_contracts: int
    percent: float | None
    limit_percent: int
    met: bool

    def is_flagged(self) -> bool:
        return not self.met


class _Counted(NamedTuple):
    quarter: str
    appointed: int
    outside: int


class Volumes:
    def __init__(self) -> None:
        # All three by member and quarter.
        self._roles: dict[tuple[str, str], str] = {}
        self._appointed: Counter[tuple[str, str]] = Counter()
        self._outside: Counter[tuple[str, str]] = Counter()
        self._bustable: OrderedDict[_Name, _Counted] = OrderedDict()
        # Busts that have not met their execution, which may yet come that day.
        self.stray_busts: set[tuple[_Name, int]] = set()

    def add(self, execution: Execution, maker: MarketMaker, day: Day) -> None:
        if maker.appointed.control is None:
            return
        name = (execution.member, execution.market, execution.busts or execution.id)
        if execution.busts:
            if name in self._bustable:
                self._count(execution.member, self._bustable.pop(name), -1)
            else:
                self.stray_busts.add((name, day.ordinal))
        elif (name, day.ordinal) in self.stray_busts:
            self.stray_busts.remove((name, day.ordinal))
        else:
            counted = _contracts(execution, maker, day)
            self._roles[execution.member, counted.quarter] = maker.appointed.control.role or ""
            self._count(execution.member, counted, 1)
            self._bustable[name] = counted
            self._bustable.move_to_end(name)
            if len(self._bustable) > REMEMBERED_EXECUTIONS:
                self._bustable.popitem(last=False)

    def rows(self) -> Iterator[VolumeRow]:
        for key, role in sorted(self._roles.items()):
            appointed, outside = self._appointed[key], self._outside[key]
            base = appointed + outside if role == PRIMARY else appointed
            limit = PRIMARY_PERCENT if role == PRIMARY else COMPETITIVE_PERCENT
            yield VolumeRow(
                member=key[0],
                role=role,
                quarter=key[1],
                appointed_contracts=appointed,
                outside_contracts=outside,
                percent=None if outside and not base else 100 * outside / max(1, base),
                limit_percent=limit,
                met=100 * outside <= limit * base,
            )

    def _count(self, member: str, counted: _Counted, sign: int) -> None:
        self._appointed[member, counted.quarter] += sign * counted.appointed
        self._outside[member, counted.quarter] += sign * counted.outside


def _contracts(execution: Execution, maker: MarketMaker, day: Day) -> _Counted:
    contracts: Counter[bool] = Counter()
    for fill in execution.fills:
        series = parse_series(fill.series)
        if series.is_option and execution.quote_book != COMPLEX:
            contracts[maker.appointed.includes(maker.rulebook.class_of(series))] += fill.qty
    return _Counted(quarter_text(day.month), contracts[True], contracts[False])
