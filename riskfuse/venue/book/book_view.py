"""A book as members see it, with sides and prices for the legs as the caller wrote them."""

from typing import NamedTuple

from riskfuse.schemas.events import BUY, SELL
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.venue_settings import CanonicalLegs


class ShownInterest(NamedTuple):
    """One row of a book. A strategy's `side` and `price` are for the given legs in lowest terms."""

    member: str
    id: str
    side: str
    qty: int
    price: int | None


def show(market: Market, canonical: CanonicalLegs) -> list[ShownInterest]:
    """The book's rows, less any order that waits to cross, since no one else can trade with it."""
    book = market.books.get(canonical.instrument)
    if book is None:
        return []
    sign = -1 if canonical.instrument.is_strategy and not canonical.buys else 1
    live = [each for side in (book.bids, book.asks) for at in side.levels() for each in at]
    live += [each for each in book.off_book.values() if not (each.order and each.order.crosses)]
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
    return sorted(shown, key=_sort_key)


def _sort_key(row: ShownInterest) -> tuple[bool, str, int]:
    return row.price is None, row.side, (row.price or 0) * (-1 if row.side == BUY else 1)
