"""The four event schemas, and the answers to orders, written out field by field for speed.

fastavro is the reference: the tests hold every function here to what it makes of the `.avsc` files.
"""

from typing import Final

from riskfuse.schemas.decisions import Accept, Decision, Reject
from riskfuse.schemas.events import (
    BOOKS,
    BUY,
    CAPACITIES,
    DEFAULT_MARKET,
    SELL,
    TIMES_IN_FORCE,
    Cancel,
    Execution,
    Fill,
    Leg,
    Order,
    Quote,
    QuoteEntry,
)
from riskfuse.schemas.validation import MAX_ENTRIES, MAX_FILLS, MAX_LEGS
from riskfuse.schemas.wire import AvroReader, long_bytes, optional_string_bytes, string_bytes

_SIDES: Final[tuple[str, ...]] = (BUY, SELL)
_NULL: Final = b"\x00"


def read_order(avro: AvroReader) -> Order:
    return Order(
        ts=avro.long(),
        member=avro.string(),
        market=avro.string_like(DEFAULT_MARKET),
        id=avro.string(),
        legs=_legs(avro),
        qty=avro.long(),
        price=avro.optional_long(),
        group=avro.optional_string(),
        customer=avro.optional_string(),
        capacity=avro.symbol(CAPACITIES),
        replaces=avro.optional_string(),
        parent=avro.optional_string(),
        tracks_bbo=avro.boolean(),
        away=avro.boolean(),
        tif=avro.symbol(TIMES_IN_FORCE),
        preferred=avro.optional_string(),
        all_or_none=avro.boolean(),
        expires_at=avro.optional_long(),
        price_improvement=avro.boolean(),
        takes=avro.optional_string(),
        crosses=avro.optional_string(),
        contra_member=avro.optional_string(),
    )


def read_cancel(avro: AvroReader) -> Cancel:
    return Cancel(
        ts=avro.long(),
        member=avro.string(),
        market=avro.string_like(DEFAULT_MARKET),
        order_id=avro.string(),
    )


def read_quote(avro: AvroReader) -> Quote:
    return Quote(
        ts=avro.long(),
        member=avro.string(),
        market=avro.string_like(DEFAULT_MARKET),
        id=avro.string(),
        entries=_entries(avro),
    )


def read_execution(avro: AvroReader) -> Execution:
    return Execution(
        ts=avro.long(),
        member=avro.string(),
        market=avro.string_like(DEFAULT_MARKET),
        id=avro.string(),
        fills=_fills(avro),
        order_id=avro.optional_string(),
        group=avro.optional_string(),
        quote_book=avro.symbol(BOOKS) if avro.is_present() else None,
        legged=avro.boolean(),
        busts=avro.optional_string(),
        contra_capacity=avro.symbol(CAPACITIES) if avro.is_present() else None,
    )


def answer_bytes(decision: Decision) -> bytes | None:
    """The body of a plain reject or accept, of which a burst makes one for each order."""
    if isinstance(decision, Reject) and _is_plain(decision):
        middle = [
            string_bytes(decision.market),
            optional_string_bytes(decision.order_id),
            optional_string_bytes(decision.quote_id),
            optional_string_bytes(decision.option_class),
            _NULL,
            string_bytes(decision.reason),
            _NULL + _NULL,
            optional_string_bytes(decision.trip),
        ]
    elif isinstance(decision, Accept):
        may_leg = decision.may_leg
        middle = [
            string_bytes(decision.market),
            string_bytes(decision.order_id),
            optional_string_bytes(decision.strategy),
            optional_string_bytes(decision.shape),
            _NULL if may_leg is None else b"\x02\x01" if may_leg else b"\x02\x00",
        ]
    else:
        return None
    head = [string_bytes(decision.id), long_bytes(decision.ts), string_bytes(decision.member)]
    tail = [optional_string_bytes(decision.cause), string_bytes(decision.message)]
    return b"".join(head + middle + tail)


def _is_plain(reject: Reject) -> bool:
    return reject.entries is None and reject.observed is None and reject.limit is None


def _legs(avro: AvroReader) -> list[Leg]:
    legs: list[Leg] = []
    while count := avro.block(MAX_LEGS - len(legs)):
        for _ in range(count):
            legs.append(Leg(avro.string(), avro.symbol(_SIDES), avro.long()))
    return legs


def _fills(avro: AvroReader) -> list[Fill]:
    fills: list[Fill] = []
    while count := avro.block(MAX_FILLS - len(fills)):
        for _ in range(count):
            fills.append(Fill(avro.string(), avro.symbol(_SIDES), avro.long(), avro.long()))
    return fills


def _entries(avro: AvroReader) -> list[QuoteEntry]:
    entries: list[QuoteEntry] = []
    while count := avro.block(MAX_ENTRIES - len(entries)):
        for _ in range(count):
            entry = QuoteEntry(
                avro.optional_string(),
                legs=_legs(avro),
                bid=avro.optional_long(),
                bid_size=avro.long(),
                ask=avro.optional_long(),
                ask_size=avro.long(),
            )
            entries.append(entry)
    return entries
