"""How many orders an order is, for a Professional tally (ISE circular 2016-007).

An algorithm's children count once for each side and series. Where it tracks the best bid or offer,
each replace of a child counts instead. The parent's own record is no order beside these, whatever
series it names: a family counts the greater of what its parent and its children count.
Since any order may turn out to be a parent, the latest orders are all remembered.
"""

from collections import OrderedDict
from typing import Final

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.id_memory import IdMemory, key_of
from riskfuse.schemas.events import Leg, Order
from riskfuse.schemas.symbols import parse_series

_LEGS_THAT_COUNT_AS_ONE: Final = 8


class Families:
    """Keys join the day, the customer and an id with NUL. The least lately used go first."""

    def __init__(self) -> None:
        # Orders that counted 1 and have no child yet. Nearly all are such, so they are kept packed.
        self.childless = IdMemory()
        # For any other family: what its parent counts, less what its children do.
        self.balances: OrderedDict[str, int] = OrderedDict()
        # For a family, side and series: the child replaces that have counted.
        self.branches: OrderedDict[str, int] = OrderedDict()
        # For a child, or an order that tracks: its parent ("" if none) and whether it tracks.
        # A replace finds it by market and id. A child, which may be routed anywhere, by id alone.
        self.lineage: OrderedDict[str, tuple[str, bool]] = OrderedDict()

    def count(self, order: Order, day: Day, memory: int) -> int:
        prefix = f"{day.ordinal}\0{order.customer}\0"
        parent, tracks = self._descent(order, prefix, memory)
        options = [leg for leg in order.legs if parse_series(leg.series).is_option]
        if len(options) == 0:
            return 0
        weight = len(options) if len(options) > _LEGS_THAT_COUNT_AS_ONE else 1
        family = prefix + (parent or order.id)
        balance = self.balances.pop(family, None)
        if balance is None:
            key = key_of("family", day, order.customer or "", parent or order.id)
            if not parent and weight == 1 and self.childless.is_new(key, memory):
                return 1
            balance = 1 if self.childless.holds(key) else 0
        if parent:
            branch = f"{family}\0{_sides_and_series(options)}"
            if not self._counts_in(branch, tracks and bool(order.replaces), memory):
                weight = 0
            covered = max(0, balance)
            _keep(self.balances, family, balance - weight, memory)
        else:
            covered = max(0, -balance)
            _keep(self.balances, family, balance + weight, memory)
        return max(0, weight - covered)

    def _counts_in(self, branch: str, is_tracking_replace: bool, memory: int) -> bool:
        """A branch's first order counts, and stands for its first tracking replace too."""
        before = self.branches.pop(branch, None)
        replaces = (before or 0) + (1 if is_tracking_replace else 0)
        _keep(self.branches, branch, replaces, memory)
        return before is None or (is_tracking_replace and replaces > 1)

    def _descent(self, order: Order, prefix: str, memory: int) -> tuple[str, bool]:
        """A replace need not repeat its parent, nor a child that its parent tracks."""
        parent, tracks = order.parent or "", order.tracks_bbo
        if order.replaces:
            replaced = self.lineage.get(f"{prefix}{order.replaces}\0{order.market}", ("", False))
            parent, tracks = parent or replaced[0], tracks or replaced[1]
        if parent and prefix + parent in self.lineage:
            self.lineage.move_to_end(prefix + parent)
            tracks = True
        if parent or tracks:
            self.lineage[f"{prefix}{order.id}\0{order.market}"] = (parent, tracks)
            if not parent:
                self.lineage[prefix + order.id] = (parent, tracks)
            while len(self.lineage) > memory:
                self.lineage.popitem(last=False)
        return parent, tracks


def _keep(table: OrderedDict[str, int], key: str, value: int, memory: int) -> None:
    table[key] = value
    while len(table) > memory:
        table.popitem(last=False)


def _sides_and_series(legs: list[Leg]) -> str:
    return " ".join(sorted([f"{leg.side} {parse_series(leg.series).symbol}" for leg in legs]))
