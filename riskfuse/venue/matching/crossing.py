"""Facilitation and solicitation (Rule 722(b)(5)): trading against one's own customer's order.

The order must first have been shown to everyone for 30 s. Until then 40% of it may be crossed,
and only if one leg is at least 50 contracts. The rule covers an order that names another in
`crosses`, and also a firm's own order or quote that happens to meet its customer's on the book.
"""

from typing import Final, NamedTuple

from riskfuse.venue.book.interest import Interest
from riskfuse.venue.book.price_level import CROSSES, PriceLevel

EXPOSURE_NS: Final = 30_000_000_000
LARGE_LEG_CONTRACTS: Final = 50
AT_ONCE_PERCENT: Final = 40


class CrossLimit(NamedTuple):
    """Until `ends_ns`, no more than `units` of the `agency` order may be crossed."""

    agency: Interest
    units: int
    ends_ns: int


def cross_limit(one: Interest, other: Interest, now: int, version: int) -> CrossLimit | None:
    """The limit on a trade between these two on the complex book, if the rule applies."""
    agency = other if _crosses(one, other) else one if _crosses(other, one) else None
    if agency is None or (version == 1 and (one.is_quote or other.is_quote)):
        return None
    # Nobody else can trade with an order that names another, so its wait exposes nothing.
    shown = [each for each in (one, other) if version == 1 or not each.names_an_order]
    ends_ns = min(each.entered_ns for each in shown) + EXPOSURE_NS
    if now >= ends_ns:
        return None
    is_large = agency.size * max(agency.instrument.contracts()) >= LARGE_LEG_CONTRACTS
    at_once = agency.size * AT_ONCE_PERCENT // 100 if is_large else 0
    return CrossLimit(agency, max(at_once - agency.crossed, 0), ends_ns)


def candidates(taker: Interest, level: PriceLevel) -> list[Interest]:
    """The interest on a level for which `cross_limit` need be asked, oldest first."""
    if taker.order is not None and taker.order.crosses is not None:
        return list(level)
    own = [it for it in level.by_party.of((taker.member, not taker.is_principal)) if it.leaves]
    return sorted({*own, *level.queue(CROSSES)}, key=lambda it: it.sequence)


def _crosses(contra: Interest, agency: Interest) -> bool:
    if contra.order is not None and contra.order.crosses is not None:
        return True  # it meets no order but the one that it names
    is_own = contra.member == agency.member
    return is_own and contra.is_principal and not agency.is_principal
