"""Rule 805(b): the contracts that a market maker traded outside its classes, by quarter."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Final, NamedTuple

from riskfuse.engine.base.days import Day
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.reports.formatting import quarter_text
from riskfuse.reports.obligations.quoting import PRIMARY
from riskfuse.reports.rows import Row
from riskfuse.schemas.events import COMPLEX, Execution
from riskfuse.schemas.symbols import parse_series

PRIMARY_PERCENT: Final = 10
COMPETITIVE_PERCENT: Final = 25
REMEMBERED_EXECUTIONS: Final = 500_000
REMEMBERED_PER_ID: Final = 4

# A member, a market and an execution's id.
_ExecutionKey = tuple[str, str, str]


@dataclass(frozen=True, kw_only=True)
class VolumeRow(Row):
    """A market maker's contracts in one quarter.

    `percent` compares the outside contracts with all contracts for a Primary Market Maker, and with
    those in appointed classes for a Competitive one.
    """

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


class _Contracts(NamedTuple):
    quarter: str
    appointed: int
    outside: int
    order_id: str | None


class OutsideVolume:
    def __init__(self) -> None:
        # These three are keyed by member and quarter.
        self._roles: dict[tuple[str, str], str] = {}
        self._appointed: Counter[tuple[str, str]] = Counter()
        self._outside: Counter[tuple[str, str]] = Counter()
        # What the latest executions added, so that a bust can take it back.
        self._recent: OrderedDict[_ExecutionKey, list[_Contracts]] = OrderedDict()
        # Busts of unknown executions, each with its day. The execution may still come that day.
        self.unmatched_busts: set[tuple[_ExecutionKey, int]] = set()

    def add(self, execution: Execution, maker: MarketMaker, day: Day) -> None:
        if maker.appointed.control is None:
            return
        key = (execution.member, execution.market, execution.busts or execution.id)
        if execution.busts:
            if same_id := self._recent.get(key):
                # Under a reused id, it means the latest of its own order, or else the latest.
                own = [each for each in same_id if each.order_id == execution.order_id]
                busted = (own or same_id)[-1]
                same_id.remove(busted)
                self._count(execution.member, busted, -1)
            else:
                self.unmatched_busts.add((key, day.ordinal))
        elif (key, day.ordinal) in self.unmatched_busts:
            self.unmatched_busts.remove((key, day.ordinal))
        else:
            contracts = _contracts(execution, maker, day)
            self._roles[execution.member, contracts.quarter] = maker.appointed.control.role or ""
            self._count(execution.member, contracts, 1)
            self._recent[key] = [*self._recent.pop(key, ()), contracts][-REMEMBERED_PER_ID:]
            if len(self._recent) > REMEMBERED_EXECUTIONS:
                self._recent.popitem(last=False)

    def rows(self) -> Iterator[VolumeRow]:
        for (member, quarter), role in sorted(self._roles.items()):
            appointed, outside = self._appointed[member, quarter], self._outside[member, quarter]
            base = appointed + outside if role == PRIMARY else appointed
            limit = PRIMARY_PERCENT if role == PRIMARY else COMPETITIVE_PERCENT
            yield VolumeRow(
                member=member,
                role=role,
                quarter=quarter,
                appointed_contracts=appointed,
                outside_contracts=outside,
                percent=None if outside and not base else 100 * outside / max(1, base),
                limit_percent=limit,
                met=100 * outside <= limit * base,
            )

    def _count(self, member: str, contracts: _Contracts, sign: int) -> None:
        self._appointed[member, contracts.quarter] += sign * contracts.appointed
        self._outside[member, contracts.quarter] += sign * contracts.outside


def _contracts(execution: Execution, maker: MarketMaker, day: Day) -> _Contracts:
    contracts: Counter[bool] = Counter()
    for fill in execution.fills:
        series = parse_series(fill.series)
        if series.is_option and execution.quote_book != COMPLEX:
            contracts[maker.appointed.includes(maker.rulebook.class_of(series))] += fill.qty
    return _Contracts(
        quarter_text(day.month), contracts[True], contracts[False], execution.order_id
    )
