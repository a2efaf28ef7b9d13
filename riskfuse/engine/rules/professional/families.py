"""How much an order counts for in a Professional tally (ISE circular 2016-007).

A family is a parent order and the children that an algorithm makes of it. The children count once
for each side and series. If the algorithm tracks the best bid or offer, each replace of a child
counts instead. The parent is not counted on top: a family counts for the greater of what its parent
and its children count. Any order may turn out to be a parent, so all the latest are remembered.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.id_memory import IdMemory, key_of
from riskfuse.engine.base.keyed_table import BoundedTable
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Rule, RulebookSetting
from riskfuse.schemas.events import Leg, Order
from riskfuse.schemas.symbols import parse_series

_LEGS_THAT_COUNT_AS_ONE: Final = 8


class Families(Saved):
    """One broker's families. A key joins the day, the customer and an order's id with NUL."""

    STATE: ClassVar[tuple[str, ...]] = ("childless", "balances", "branches", "lineage")

    def __init__(self) -> None:
        # Orders that counted 1 and have no child yet. Nearly all are such, so they are kept packed.
        self.childless = IdMemory()
        # For any other family: what its parent counts, less what its children do.
        self.balances: BoundedTable[str, int] = BoundedTable()
        # For a branch, which is a family's children on one side and series: its counted replaces.
        self.branches: BoundedTable[str, int] = BoundedTable()
        # For a child, or an order that tracks: its parent ("" if none) and whether it tracks.
        # A replace looks an order up by market and id. A child may be on any market, so by id.
        self.lineage: BoundedTable[str, tuple[str, bool]] = BoundedTable()

    def count(self, order: Order, day: Day, rulebook: ActiveRulebook) -> int:
        """Returns how much the order adds to its customer's tally."""
        memory = rulebook.get(_PARENT_MEMORY)
        prefix = f"{day.ordinal}\0{order.customer}\0"
        parent, tracks = self._parent_and_tracking(order, prefix, memory)
        options = [leg for leg in order.legs if parse_series(leg.series).is_option]
        if len(options) == 0:
            return 0
        weight = len(options) if len(options) > _LEGS_THAT_COUNT_AS_ONE else 1
        family = prefix + (parent or order.id)
        balance = self.balances.pop(family)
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
            self.balances.keep(family, balance - weight, memory)
        else:
            covered = max(0, -balance)
            self.balances.keep(family, balance + weight, memory)
        return max(0, weight - covered)

    def _counts_in(self, branch: str, is_tracking_replace: bool, memory: int) -> bool:
        """A branch's first order counts. So does each tracking replace after the first."""
        before = self.branches.pop(branch)
        replaces = (before or 0) + (1 if is_tracking_replace else 0)
        self.branches.keep(branch, replaces, memory)
        return before is None or (is_tracking_replace and replaces > 1)

    def _parent_and_tracking(self, order: Order, prefix: str, memory: int) -> tuple[str, bool]:
        """A replace inherits both from the order it replaces, and a child inherits tracking."""
        parent, tracks = order.parent or "", order.tracks_bbo
        if order.replaces:
            replaced = self.lineage.get(f"{prefix}{order.replaces}\0{order.market}") or ("", False)
            parent, tracks = parent or replaced[0], tracks or replaced[1]
        if parent and prefix + parent in self.lineage:
            self.lineage.renew(prefix + parent)
            tracks = True
        if parent or tracks:
            self.lineage[f"{prefix}{order.id}\0{order.market}"] = (parent, tracks)
            if not parent:
                self.lineage[prefix + order.id] = (parent, tracks)
            self.lineage.trim(memory)
        return parent, tracks


def _sides_and_series(legs: list[Leg]) -> str:
    return " ".join(sorted([f"{leg.side} {parse_series(leg.series).symbol}" for leg in legs]))


_PARENT_MEMORY = RulebookSetting("parent_memory", 20_000, between(1, 10_000_000))

RULE = Rule(_PARENT_MEMORY)
