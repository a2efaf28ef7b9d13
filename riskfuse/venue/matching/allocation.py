"""Allocates an execution among the interest that rests at one price (SR-ISE-2011-39).

An all-or-none order keeps its priority in allocation by time, and comes last in allocation by size.
Either way it is filled completely or skipped.
"""

from collections.abc import Iterable, Mapping
from typing import Final, NamedTuple

from riskfuse.venue.book.interest import Interest
from riskfuse.venue.book.price_level import (
    ALL_OR_NONE,
    CUSTOMER,
    LEAVES,
    QUOTE,
    PriceLevel,
    Queue,
    Size,
)

TIME: Final = "time"
CUSTOMER_PRO_RATA: Final = "customer_pro_rata"

PREFERRED_PERCENT_AGAINST_ONE: Final = 60
PREFERRED_PERCENT_AGAINST_MORE: Final = 40


class Preference(NamedTuple):
    """A Preferred Market Maker. In version 1, only what could share pro rata counted against it."""

    member: str
    version: int


class Share(NamedTuple):
    interest: Interest
    units: int


def allocate(
    method: str,
    level: PriceLevel,
    units: int,
    preferred: Preference | None = None,
    caps: Mapping[Interest, int] | None = None,
    without: int = 0,
) -> list[Share]:
    """Allocates up to `units` among the level's interest, less any with a trait in `without`.

    `preferred` is the Preferred Market Maker, whose quote gets a larger share if it is here. `caps`
    limits the units that some orders may receive.
    """
    size: Size = (lambda interest: caps.get(interest, interest.leaves)) if caps else LEAVES
    if method == TIME:
        return _by_time(level.queue(without=without), size, units)
    shares: list[Share] = []
    if method == CUSTOMER_PRO_RATA:
        shares += _by_time(level.queue(CUSTOMER, without), size, units)
        without |= CUSTOMER
    divisible = level.queue(without=without | ALL_OR_NONE, by_size=True)
    if caps:
        divisible = Queue(divisible, True, size)
    others: Iterable[Interest] = divisible
    unserved = divisible.units
    if method == CUSTOMER_PRO_RATA and preferred is not None:
        quotes = level.queue(QUOTE, without)
        quote = next((it for it in quotes if it.member == preferred.member), None)
        if quote is not None and size(quote):
            rivals = len(divisible if preferred.version == 1 else level.queue(without=without)) - 1
            share = _preferred_share(units - _total(shares), size(quote), unserved, rivals)
            shares.append(Share(quote, share))
            others = (each for each in divisible if each is not quote)
            unserved -= size(quote)
    shares += _by_size(others, unserved, size, units - _total(shares))
    shares += _by_time(level.queue(ALL_OR_NONE, without), size, units - _total(shares))
    return [share for share in shares if share.units]


def _by_time(oldest_first: Queue, size: Size, units: int) -> list[Share]:
    shares = []
    for interest in filter(size, oldest_first) if units else ():
        share = min(size(interest), units)
        if share == interest.leaves or not interest.all_or_none:
            shares.append(Share(interest, share))
            units -= share
            if not units:
                break
    return shares


def _by_size(
    largest_first: Iterable[Interest], unserved: int, size: Size, units: int
) -> list[Share]:
    """Pro rata of `unserved` units. Each share is rounded up, and the next uses what is left."""
    shares = []
    for interest in largest_first:
        if not units:
            break
        share = min(size(interest), _part(units, size(interest), unserved))
        shares.append(Share(interest, share))
        units -= share
        unserved -= size(interest)
    return shares


def _preferred_share(units: int, size: int, divisible_units: int, rivals: int) -> int:
    percent = PREFERRED_PERCENT_AGAINST_ONE if rivals == 1 else PREFERRED_PERCENT_AGAINST_MORE
    return min(size, max(_part(units, size, divisible_units), _part(units, percent, 100)))


def _part(units: int, numerator: int, denominator: int) -> int:
    return -(-units * numerator // denominator)


def _total(shares: list[Share]) -> int:
    return sum(share.units for share in shares)
