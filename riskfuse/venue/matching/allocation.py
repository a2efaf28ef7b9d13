"""Allocates an execution among the interest that rests at one price (SR-ISE-2011-39).

An all-or-none order keeps its priority in allocation by time, and comes last in allocation by size.
Either way it is filled completely or skipped.
"""

from collections.abc import Callable, Iterable, Mapping
from heapq import nlargest
from operator import attrgetter
from typing import Final, NamedTuple

from riskfuse.venue.book.interest import Interest

TIME: Final = "time"
CUSTOMER_PRO_RATA: Final = "customer_pro_rata"

PREFERRED_PERCENT_AGAINST_ONE: Final = 60
PREFERRED_PERCENT_AGAINST_MORE: Final = 40

_Size = Callable[[Interest], int]


class Share(NamedTuple):
    interest: Interest
    units: int


def allocate(
    method: str,
    resting: list[Interest],
    units: int,
    preferred: str | None = None,
    caps: Mapping[Interest, int] | None = None,
) -> list[Share]:
    """Allocates up to `units` among `resting`, which must be oldest first.

    `preferred` is the Preferred Market Maker, whose quote gets a larger share if it is here. `caps`
    limits the units that some interests may receive.
    """
    size: _Size = attrgetter("leaves")
    if caps:
        size = lambda interest: caps.get(interest, interest.leaves)  # noqa: E731
        resting = list(filter(size, resting))
    if method == TIME:
        return _by_time(resting, size, units)
    shares: list[Share] = []
    if method == CUSTOMER_PRO_RATA:
        shares += _by_time((each for each in resting if each.is_customer), size, units)
        resting = [each for each in resting if not each.is_customer]
    divisible = [each for each in resting if not each.all_or_none]
    if method == CUSTOMER_PRO_RATA and preferred is not None:
        for quote in [each for each in divisible if each.is_quote and each.member == preferred]:
            divisible.remove(quote)
            shares.append(_preferred_share(quote, divisible, size, units - _total(shares)))
    shares += _by_size(divisible, size, units - _total(shares))
    shares += _by_time((each for each in resting if each.all_or_none), size, units - _total(shares))
    return [share for share in shares if share.units]


def _by_time(resting: Iterable[Interest], size: _Size, units: int) -> list[Share]:
    shares = []
    for interest in resting if units else ():
        share = min(size(interest), units)
        if share == interest.leaves or not interest.all_or_none:
            shares.append(Share(interest, share))
            units -= share
            if not units:
                break
    return shares


def _by_size(resting: list[Interest], size: _Size, units: int) -> list[Share]:
    """Pro rata, largest first. Each share is rounded up, and the next uses what is left."""
    shares = []
    unserved = sum(map(size, resting))
    for interest in nlargest(units, resting, key=size):
        share = min(size(interest), _part(units, size(interest), unserved))
        shares.append(Share(interest, share))
        units -= share
        unserved -= size(interest)
    return shares


def _preferred_share(quote: Interest, others: list[Interest], size: _Size, units: int) -> Share:
    percent = PREFERRED_PERCENT_AGAINST_ONE if len(others) == 1 else PREFERRED_PERCENT_AGAINST_MORE
    by_size = _part(units, quote.leaves, quote.leaves + sum(map(size, others)))
    return Share(quote, min(quote.leaves, max(by_size, _part(units, percent, 100))))


def _part(units: int, numerator: int, denominator: int) -> int:
    return -(-units * numerator // denominator)


def _total(shares: list[Share]) -> int:
    return sum(share.units for share in shares)
