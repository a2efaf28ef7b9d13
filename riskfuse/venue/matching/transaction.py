"""Trades that stand or fall together, and the execution records that tell of them.

A member gets one record for each of its orders in a transaction, and one for its quotes on
each book. So a complex order that legs in is one record for the market maker, however many of
its quotes it met, and the quote risk parameters are checked once (SR-ISE-2013-38).
"""

from collections import Counter
from dataclasses import dataclass, field

from riskfuse.schemas.events import BUY, SELL, Execution, Fill
from riskfuse.venue.book.interest import Interest


@dataclass(slots=True)
class Party:
    """One record's worth of a transaction."""

    units: Counter[Interest] = field(default_factory=Counter)
    fills: Counter[tuple[str, str, int]] = field(default_factory=Counter)
    contras: Counter[str] = field(default_factory=Counter)


class Transaction:
    def __init__(self) -> None:
        self.legged = False
        self.parties: dict[tuple[str, bool, str], Party] = {}
        self._crossed: Counter[Interest] = Counter()

    def take(self, interest: Interest, units: int) -> None:
        interest.leaves -= units
        self._party(interest).units[interest] += units

    def cross(self, agency: Interest, units: int) -> None:
        agency.crossed += units
        self._crossed[agency] += units

    def fill(self, one: Interest, other: Interest, series: str, qty: int, price: int) -> None:
        """`one` buys `qty` from `other` or, if it is negative, sells to it."""
        buyer, seller = (one, other) if qty > 0 else (other, one)
        for interest, side, contra in ((buyer, BUY, seller), (seller, SELL, buyer)):
            party = self._party(interest)
            party.fills[series, side, price] += abs(qty)
            party.contras[contra.capacity] += abs(qty)

    def undo(self) -> None:
        for party in self.parties.values():
            for interest, units in party.units.items():
                interest.leaves += units
        for agency, units in self._crossed.items():
            agency.crossed -= units

    def executions(self, number: int, ts: int) -> list[tuple[Execution, Party]]:
        """The records, whose ids are the transaction's `number`, a dot, and their place in it."""
        return [
            (self._execution(f"T{number}.{place}", ts, party), party)
            for place, party in enumerate(self.parties.values(), 1)
        ]

    def _execution(self, id: str, ts: int, party: Party) -> Execution:
        interest = next(iter(party.units))
        order = interest.order
        return Execution(
            ts=ts,
            member=interest.member,
            market=interest.market,
            id=id,
            fills=[
                Fill(series, side, qty, price) for (series, side, price), qty in party.fills.items()
            ],
            order_id=None if order is None else order.id,
            group=None if order is None else order.group,
            quote_book=interest.instrument.book if order is None else None,
            legged=self.legged,
            contra_capacity=party.contras.most_common(1)[0][0],
        )

    def _party(self, interest: Interest) -> Party:
        name = interest.instrument.book if interest.is_quote else interest.id
        key = (interest.member, interest.is_quote, name)
        if key not in self.parties:
            self.parties[key] = Party()
        return self.parties[key]
