"""Reads the terms of an order, from a request or from the report that acknowledges it."""

from typing import Final, NamedTuple

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.tag_values import FixFields
from riskfuse.connectors.fix.messages.instruments import (
    INSTRUMENT_TAGS,
    LEG_TAGS,
    as_traded,
    is_option,
    leg_entries,
    legs_of,
    sells_strategy,
    series_of,
    units_of,
)
from riskfuse.connectors.fix.messages.message import FixMessage
from riskfuse.connectors.fix.messages.timestamps import read_time
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL, Leg, Order
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import validate

# The standard has only 0 and 1. The rest are the codes that ISE gave them.
_CAPACITIES: Final = {
    **dict.fromkeys(("0", "6"), PRIORITY_CUSTOMER),
    "1": "firm",
    **dict.fromkeys(("2", "3", "7", "9"), "broker_dealer"),
    **dict.fromkeys(("4", "5"), "market_maker"),
    "8": PROFESSIONAL,
}
_TIMES_IN_FORCE: Final = {"1": "gtc", "3": "ioc", "4": "fok", "6": "timed"}
_MARKET_ORDER: Final = "1"
_ALL_OR_NONE: Final = "G"
_TERM_TAGS: Final = (
    INSTRUMENT_TAGS
    | LEG_TAGS
    | {
        *(
            tags.SIDE,
            tags.ORDER_QTY,
            tags.ORD_TYPE,
            tags.PRICE,
            tags.TIME_IN_FORCE,
            tags.EXPIRE_TIME,
        ),
        *(tags.EXEC_INST, tags.CUSTOMER_OR_FIRM, tags.ORIG_CL_ORD_ID, tags.LEAVES_QTY),
    }
)


class KnownOrder(NamedTuple):
    """An order seen in the log, kept for the later messages that leave its terms out."""

    order: Order
    leg_refs: tuple[str, ...]
    day: int
    # Where it was sent, or None if only its acknowledgement has been seen.
    venue: str | None


def read_order(
    message: FixMessage, order_id: str, replaces: str | None, original: KnownOrder | None
) -> KnownOrder:
    """Builds the order. Terms that a replace leaves out are taken from the `original`."""
    before = original.order if original else None
    entries = leg_entries(message)
    refs = tuple(entry.get(tags.LEG_REF_ID) for entry in entries)
    if entries:
        legs = as_traded(legs_of(entries, message), message)
    elif original and (len(original.order.legs) > 1 or not is_option(series_of(message))):
        legs, refs = original.order.legs, original.leg_refs
    else:
        legs = [_only_leg(message)]
    price = None if message.get(tags.ORD_TYPE) == _MARKET_ORDER else message.price(tags.PRICE)
    qty = _qty(message, legs) or units_of(entries, message) or (before.qty if before else 0)
    if not qty:
        raise InvalidRecord(f"tag {tags.ORDER_QTY} (quantity) is missing or 0")
    tif = _TIMES_IN_FORCE.get(message.get(tags.TIME_IN_FORCE), "day")
    expiry = read_time(message, tags.EXPIRE_TIME) if tif == "timed" else None
    order = Order(
        ts=message.ts,
        member=message.member,
        market=message.market_or_default(before.market if before else None),
        id=order_id,
        legs=legs,
        qty=qty,
        price=-price if price and len(legs) > 1 and sells_strategy(message) else price,
        group=message.group_name or (before.group if before else None),
        customer=message.customer or (before.customer if before else None),
        capacity=capacity_of(message) or (before.capacity if before else "firm"),
        replaces=replaces,
        tif=tif,
        all_or_none=_ALL_OR_NONE in message.get(tags.EXEC_INST),
        expires_at=expiry.ts if expiry else None,
    )
    validate(order)
    return KnownOrder(order, refs, message.day, None if message.is_report else message.venue)


def stated_terms(message: FixMessage) -> tuple[object, ...]:
    """The terms as the message spells them, which do not depend on what else is remembered."""
    pairs = sorted(pair for pair in message.pairs if pair[0] in _TERM_TAGS)
    return message.group_name, message.customer, *pairs


def outlives_its_day(message: FixMessage, known: KnownOrder | None) -> bool:
    tif = known.order.tif if known else _TIMES_IN_FORCE.get(message.get(tags.TIME_IN_FORCE))
    return tif in ("gtc", "timed")


def capacity_of(fields: FixFields) -> str | None:
    code = fields.get(tags.CUSTOMER_OR_FIRM)
    if code and code not in _CAPACITIES:
        fields.note("ignored tag 204, which is not a capacity from 0 to 9")
    return _CAPACITIES.get(code)


def _only_leg(message: FixMessage) -> Leg:
    series = series_of(message)
    if not series:
        raise InvalidRecord(f"tag {tags.SYMBOL} (symbol) is missing")
    return Leg(series, message.side(tags.SIDE))


def _qty(message: FixMessage, legs: list[Leg]) -> int | None:
    fractional = len(legs) == 1 and not is_option(legs[0].series)
    qty = message.quantity(tags.ORDER_QTY, fractional)
    if qty is None and message.is_report:
        done = message.quantity(tags.CUM_QTY, fractional) or 0
        return done + (message.quantity(tags.LEAVES_QTY, fractional) or 0)
    return qty
