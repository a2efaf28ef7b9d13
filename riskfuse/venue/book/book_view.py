"""A book as members see it, in the spelling of whoever asks."""

from typing import NamedTuple

from riskfuse.schemas.events import BUY, SELL
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.venue_settings import Spelling


class ShownInterest(NamedTuple):
    """`side` and `price` are those of the series, or of the legs as asked for in lowest terms."""

    member: str
    id: str
    side: str
    qty: int
    price: int | None


def show(market: Market, spelling: Spelling) -> list[ShownInterest]:
    """Leaves out only an order that waits to cross another, since no one can trade with it."""
    book = market.books.get(spelling.instrument)
    if book is None:
        return []
    sign = -1 if spelling.instrument.is_strategy and not spelling.buys else 1
    live = [each for side in (book.bids, book.asks) for at in side.levels() for each in at]
    live += [each for each in book.aside.values() if not (each.order and each.order.crosses)]
    shown = [
        ShownInterest(
            each.member,
            each.id,
            BUY if each.buying == (sign > 0) else SELL,
            each.leaves,
            None if each.price is None else sign * each.price,
        )
        for each in live
    ]
    return sorted(shown, key=_place)


def _place(row: ShownInterest) -> tuple[bool, str, int]:
    return row.price is None, row.side, (row.price or 0) * (-1 if row.side == BUY else 1)
