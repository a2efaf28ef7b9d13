"""Leakage: executions against quotes that had been pulled, but were already in flight.

A sweep can leak hundreds of them. So a trip's first is told at once, and the rest are summed.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MINUTE, NS_PER_SECOND
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.schemas.decisions import Alert

# Nothing is in flight for longer. Later fills show that quotes are no longer reaching us.
LONGEST_LEAKAGE_NS: Final = NS_PER_MINUTE
_BETWEEN_ALERTS_NS: Final = 10 * NS_PER_SECOND


class LeakSum(Saved):
    """One trip's contracts since its last alert, and where the latest of them traded."""

    STATE: ClassVar[tuple[str, ...]] = (
        *("trip", "contracts", "told_ts", "market", "option_class", "book"),
    )

    def __init__(self, trip_id: str) -> None:
        self.trip: Trip | None = None
        self.contracts = 0
        self.told_ts = 0
        self.market = ""
        self.option_class: str | None = None
        self.book: str | None = None

    def tell(self, out: Outbox) -> None:
        trip, contracts = self.trip, self.contracts
        if trip is None or contracts == 0:
            return
        self.contracts, self.told_ts = 0, out.ts
        alert = Alert(
            reason="leakage",
            markets=[self.market],
            option_class=self.option_class,
            book=self.book,
            contracts=contracts,
            observed=trip.leakage,
            trip=trip.id,
            message=f"{contracts:,} contracts executed against {out.member}'s quotes in "
            f"{self.option_class} after they were pulled, {trip.leakage:,} since that trip.",
        )
        out.alert(alert)


class Leakage(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("sums",)

    def __init__(self) -> None:
        # By trip, for the trips that have raised an alert lately.
        self.sums: KeyedTable[str, LeakSum] = KeyedTable(LeakSum)

    def add(self, trip: Trip, scope: LimitScope, contracts: int, out: Outbox) -> None:
        trip.leakage += contracts
        leak = self.sums.get(trip.id) or LeakSum(trip.id)
        leak.trip, leak.market = trip, scope.markets[0]
        leak.option_class, leak.book = scope.option_class, scope.book
        leak.contracts += contracts
        if trip.id not in self.sums:
            leak.tell(out)
            if out.rulebook.edition > 1:
                self.sums[trip.id] = leak

    def end(self, trip: Trip, out: Outbox) -> None:
        leak = self.sums.pop(trip.id)
        if leak is not None:
            leak.tell(out)

    def tell_due(self, out: Outbox) -> None:
        """Called after each of the member's quotes and executions."""
        if len(self.sums) == 0:
            return
        for trip_id, leak in list(self.sums.items()):
            if abs(out.ts - leak.told_ts) >= _BETWEEN_ALERTS_NS:
                if leak.contracts == 0:
                    self.sums.pop(trip_id)
                leak.tell(out)


RULE = Rule(Reason("leakage"))
