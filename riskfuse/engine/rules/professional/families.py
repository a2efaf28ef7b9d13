"""How much an order counts for in a Professional tally (ISE circular 2016-007).

A family is a parent order and the children that an algorithm makes of it. The children count once
for each side and series. If the algorithm tracks the best bid or offer, each replace of a child
counts instead. The parent is not counted on top: a family counts for the greater of what its parent
and its children count. Any order may turn out to be a parent, so all the latest are remembered.

Many producers use the same ids each day. So a family ends with its day, unless the parent's own
record says that it is good for longer.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.id_memory import IdMemory, key_for
from riskfuse.engine.base.identity import identity_of
from riskfuse.engine.base.keyed_table import BoundedTable
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Rule, RulebookSetting
from riskfuse.schemas.events import Leg, Order
from riskfuse.schemas.symbols import parse_series

_LEGS_THAT_COUNT_AS_ONE: Final = 8

# Why an order added what it did.
NO_OPTION: Final = "no_option"
ORDER: Final = "order"
EACH_LEG: Final = "each_leg"
NEW_SIDE_AND_SERIES: Final = "new_side_and_series"
SAME_SIDE_AND_SERIES: Final = "same_side_and_series"
TRACKING_REPLACE: Final = "tracking_replace"
COUNTED_WITH_FAMILY: Final = "counted_with_family"


class Families(Saved):
    """One broker's families. A key joins their first day, the customer and an id with NUL."""

    STATE: ClassVar[tuple[str, ...]] = ("childless", "balances", "branches", "lineage", "lasting")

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
        # For an order that outlives its day, and for its children: the family's first day.
        # The keys are those of `lineage`, without the day.
        self.lasting: BoundedTable[str, int] = BoundedTable()
        # For reports: why the latest order added what it did, and when its family began.
        self.why = ORDER
        self.first_day = 0

    def count(self, order: Order, day: Day, memory: int, edition: int) -> int:
        """Returns how much the order adds to its customer's tally."""
        options = [leg for leg in order.legs if _is_option(leg, edition)]
        first_day = day.ordinal
        if edition > 1 and len(options) > 0:
            first_day = self._first_day(order, day.ordinal, memory)
        self.first_day = first_day
        prefix = f"{first_day}\0{order.customer}\0"
        parent, tracks = self._parent_and_tracking(order, prefix, memory)
        if len(options) == 0:
            self.why = NO_OPTION
            return 0
        weight = len(options) if len(options) > _LEGS_THAT_COUNT_AS_ONE else 1
        self.why = ORDER if weight == 1 else EACH_LEG
        family = prefix + (parent or order.id)
        balance = self.balances.pop(family)
        if balance is None:
            identity = identity_of(order.customer or "", parent or order.id)
            key = key_for(ord("f"), first_day % 65_536, identity)
            if not parent and weight == 1 and self.childless.is_new(key, memory):
                return 1
            # Only a parent that was counted carries its family to another day.
            balance = 1 if first_day != day.ordinal or self.childless.holds(key) else 0
        if parent:
            branch = f"{family}\0{_sides_and_series(options)}"
            if not self._counts_in(branch, tracks and bool(order.replaces), memory):
                weight = 0
            covered = max(0, balance)
            self.balances.keep(family, balance - weight, memory)
        else:
            covered = max(0, -balance)
            self.balances.keep(family, balance + weight, memory)
        if weight > 0 and covered > 0:
            self.why = COUNTED_WITH_FAMILY
        return max(0, weight - covered)

    def _first_day(self, order: Order, today: int, memory: int) -> int:
        """The day on which the order's family began."""
        lasting, lasts = self.lasting, order.tif in ("gtc", "timed")
        if not lasts and len(lasting) == 0:
            return today
        own = f"{order.customer}\0{order.id}"
        if order.parent or order.replaces:
            elder = f"{order.customer}\0" + (order.parent or f"{order.replaces}\0{order.market}")
            first_day = lasting.get(elder)
            if first_day is not None:
                lasting.renew(elder)
                lasting.keep(f"{own}\0{order.market}", first_day, memory)
                return first_day
        # From now on its id means this order, and no longer one of an earlier day.
        lasting.pop(f"{own}\0{order.market}")
        if not order.parent:
            lasting.pop(own)
            if lasts:
                lasting.keep(own, today, memory)
        return today

    def _counts_in(self, branch: str, is_tracking_replace: bool, memory: int) -> bool:
        """A branch's first order counts. So does each tracking replace after the first."""
        before = self.branches.pop(branch)
        replaces = (before or 0) + (1 if is_tracking_replace else 0)
        self.branches.keep(branch, replaces, memory)
        if before is None:
            self.why = NEW_SIDE_AND_SERIES
            return True
        counts = is_tracking_replace and replaces > 1
        self.why = TRACKING_REPLACE if counts else SAME_SIDE_AND_SERIES
        return counts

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


def _is_option(leg: Leg, edition: int) -> bool:
    """The circular counts every order in an option, however its symbol is written."""
    series = parse_series(leg.series)
    return series.is_option or (series.is_misread and edition > 1)


def _sides_and_series(legs: list[Leg]) -> str:
    return " ".join(sorted([f"{leg.side} {parse_series(leg.series).symbol}" for leg in legs]))


PARENT_MEMORY = RulebookSetting("parent_memory", 20_000, between(1, 10_000_000))

RULE = Rule(PARENT_MEMORY)
