"""One record at a time: each way to spell a value, and each way to get it wrong."""

from decimal import Decimal

import pytest

from riskfuse.connectors.files import from_json, parse_json
from riskfuse.schemas.controls import Limits, QuoteLimits, Rate, Rulebook
from riskfuse.schemas.events import Fill, Leg, QuoteEntry
from riskfuse.schemas.record import InvalidRecord

CALL, PUT = "XYZ261218C00100000", "XYZ261218P00100000"
OPEN_NS = 1_792_071_000_000_000_000  # 2026-10-15 09:30 in New York
COMMON = {"ts": OPEN_NS, "member": "ALPHA", "id": "1"}
ORDER = {"type": "order", **COMMON, "series": CALL, "side": "buy", "qty": 1}


def order(**changes):
    return from_json(ORDER | changes)


@pytest.mark.parametrize(
    ("written", "after_open_ns"),
    [
        (OPEN_NS + 1, 1),
        (str(OPEN_NS + 1), 1),
        ("2026-10-15T13:30:00.000000001Z", 1),
        ("2026-10-15T09:30:00.123456789-04:00", 123_456_789),
        ("2026-10-15 09:30:00.5", 500_000_000),
        ("2026-10-15T19:00:00+0530", 0),
        ("2026-10-15 15:30:00,25 +02", 250_000_000),
        ("2026-10-15t13:30:00z", 0),
        ("2026-10-15 13:30:00 UTC", 0),
        ("2026-10-15T08:30:00-05:00[America/Chicago]", 0),
        ("2026-10-15 08:30:00 America/Chicago", 0),
        ("20261015-09:30:00.001", 1_000_000),
        ("20261015T093000", 0),
        ("2026/10/15 9:30:00 AM", 0),
        ("10/15/2026 12:30:00 PM", 3 * 3600 * 10**9),
        ("15/10/2026 09:30:00", 0),
        ("15.10.2026 09:30:00", 0),
        ("15-Oct-26 09:30:00", 0),
        ("Thu, 15 Oct 2026 09:30:00 EDT", 0),
        ("October 15, 2026 9:30", 0),
        (OPEN_NS // 10**9, 0),
        (OPEN_NS // 10**6 + 1, 1_000_000),
        (OPEN_NS // 10**3 + 1, 1_000),
        (Decimal("1792071000.000000001"), 1),
        ("46310.3958333333", 0),
    ],
)
def test_a_time_is_read_to_the_nanosecond(written, after_open_ns):
    assert order(ts=written).ts == OPEN_NS + after_open_ns


@pytest.mark.parametrize(
    ("written", "units"),
    [
        ("1.05", 10_500),
        (Decimal("0.0001"), 1),
        (0.29, 2_900),
        (3, 30_000),
        ("-3.98", -39_800),
        ("\u22123.98", -39_800),
        ("(3.98)", -39_800),
        ("3.98-", -39_800),
        ("-$3.98", -39_800),
        (".5", 5_000),
        ("1,05", 10_500),
        ("0,125", 1_250),
        ("1,234.5", 12_345_000),
        ("1.234,5", 12_345_000),
        ("1\xa0234,5", 12_345_000),
        ("1.050000", 10_500),
        ("5.8533E+02", 5_853_300),
        ("999999999.9999", 9_999_999_999_999),
    ],
)
def test_a_price_is_exact(written, units):
    assert order(price=written).price == units


@pytest.mark.parametrize(
    ("changes", "attribute", "expected"),
    [
        ({"qty": "15,000"}, "qty", 15_000),
        ({"qty": "15 000"}, "qty", 15_000),
        ({"qty": "1.500.000"}, "qty", 1_500_000),
        ({"qty": "12.0"}, "qty", 12),
        ({"qty": "\uff11\uff12"}, "qty", 12),
        ({"id": 17}, "id", "17"),
        ({"id": Decimal("17.0")}, "id", "17"),
        ({"id": "007"}, "id", "007"),
        ({"member": " Zoe\u0308 "}, "member", "Zo\xeb"),
        ({"market": None}, "market", "ISE"),
        ({"group": ""}, "group", None),
        ({"away": "Y"}, "away", True),
        ({"Tracks BBO": "FALSE"}, "tracks_bbo", False),
        ({"capacity": "Priority Customer"}, "capacity", "priority_customer"),
        ({"tif": "IOC"}, "tif", "ioc"),
        ({"tif": "aon"}, "all_or_none", True),
        ({"tif": "all_or_none"}, "tif", "day"),
        ({"side": "S"}, "legs", [Leg(CALL, "sell")]),
        ({"side": 2, "ratio": "3"}, "legs", [Leg(CALL, "sell", 3)]),
        ({"series": CALL.lower()}, "legs", [Leg(CALL, "buy")]),
        ({"expires_at": "2026-10-15 09:30:00"}, "expires_at", OPEN_NS),
        ({"customer_type": "retail"}, "customer", None),
        ({"desk": "north", "customer_id": "C7"}, "customer", "C7"),
    ],
)
def test_a_field_is_read_however_it_is_spelt(changes, attribute, expected):
    assert getattr(order(**changes), attribute) == expected


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"price": "1.00001"}, "price: '1.00001' has more than four decimals"),
        ({"price": Decimal("NaN")}, "price: NaN is not a number"),
        ({"price": "1,2,3"}, "price: '1,2,3' is not a number"),
        ({"price": Decimal("1e999999999")}, "too many digits"),
        ({"qty": "1.5"}, "qty: '1.5' is not a whole number"),
        ({"qty": "5.000"}, "ambiguous"),
        ({"qty": True}, "qty: true is not a number"),
        ({"qty": 0}, "qty: 0 is not between"),
        ({"qty": 2**64}, "too large"),
        ({"qty": None, "qyt": 1}, "did you mean 'qty'"),
        ({"side": "-1"}, "side: '-1' is not one of buy, sell"),
        ({"id": "1.23457E+18"}, "lost its last digits"),
        ({"member": "\ud800"}, "half of a Unicode character"),
        ({"member": ["A"]}, "member: a list is not text"),
        ({"member": None}, "member: is missing"),
        ({"ts": None}, "ts: is missing"),
        ({"ts": "1.79207E+18"}, "lost its last digits"),
        ({"ts": "2026-10-15T09:30:00.1234567891"}, "more than nine decimals"),
        ({"ts": "2026-02-30T09:30:00"}, "day is out of range"),
        ({"ts": "09:30:00"}, "not a date and time"),
        ({"ts": "05/10/2026 09:30:00"}, "--date-order"),
        ({"ts": "2026-11-01 01:30:00"}, "clocks change"),
        ({"ts": "9999-01-01 00:00:00"}, "between 1970 and 2099"),
        ({"type": "ordr"}, "did you mean 'order'"),
        ({"type": None}, "type: is missing"),
        ({"custmer": "C7"}, "did you mean 'customer'"),
        ({"QTY": 2}, "has both 'qty' and 'QTY'"),
        ({"legs": [{"series": PUT, "side": "buy"}]}, "has both 'legs' and 'series'"),
        ({"series": None, "side": None}, "has neither legs nor series"),
        ({"series": None, "legs": [{"series": PUT}]}, "legs: side: is missing"),
        ({"series": None, "legs": [{"series": PUT, "side": "buy"}] * 101}, "the limit is 100"),
    ],
)
def test_a_bad_event_is_refused_with_its_field_and_cause(changes, cause):
    with pytest.raises(InvalidRecord) as refusal:
        order(**changes)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    "legs",
    [
        {"legs": [{"series": CALL, "side": "buy"}, {"Series": PUT, "Side": "S", "ratio": 2}]},
        {
            "legs": f'[{{"series": "{CALL}", "side": "B"}},'
            f'{{"series": "{PUT}", "side": "S", "ratio": 2}}]'
        },
        {"leg2_series": PUT, "leg2_side": "S", "leg2_ratio": 2}
        | {"Leg 1 Series": CALL, "legs.1.side": "B"},
    ],
)
def test_several_legs_are_a_list_or_json_text_or_numbered_fields(legs):
    assert order(series=None, side=None, **legs).legs == [Leg(CALL, "buy"), Leg(PUT, "sell", 2)]


def test_a_lone_fill_or_quote_entry_may_be_flat_and_a_bust_needs_no_fill():
    execution = from_json(ORDER | {"type": "execution", "price": "1.05"})
    quote = from_json({"type": "quote", **COMMON, "series": CALL, "bid": 1, "bid_size": 5})
    bust = from_json({"type": "execution", **COMMON, "busts": "X1"})
    assert execution.fills == [Fill(CALL, "buy", 1, 10_500)]
    assert quote.entries == [QuoteEntry(CALL, bid=10_000, bid_size=5)]
    assert bust.fills == []


@pytest.mark.parametrize(
    ("named", "control"),
    [
        (
            {"member": "A", "order_rate.max": "1,500", "Order Rate Period (ms)": "2 s"},
            Limits(member="A", order_rate=Rate(1_500, 2_000)),
        ),
        (
            {"type": "Limits", "member": "A", "markets": "ISE; ISE Gemini", "warn_at": "50% 80%"},
            Limits(member="A", markets=["ISE", "ISE Gemini"], warn_at=[50, 80]),
        ),
        (
            {"member": "A", "class": "xyz", "book": "Complex", "percentage": "12,5%"},
            QuoteLimits(member="A", option_class="XYZ", book="complex", percentage=12.5),
        ),
        (
            {"type": "rulebook", "order_rate_starts": "9:00 AM", "legging_limits": "XYZ=2;ABC=3"},
            Rulebook(order_rate_starts="09:00", legging_limits={"XYZ": 2, "ABC": 3}),
        ),
        (
            {"type": "rulebook", "roots.BRK.B": "BRKB", "ticks": {"XYZ": "0.05"}},
            Rulebook(roots={"BRK.B": "BRKB"}, ticks={"XYZ": 500}),
        ),
        (
            {"type": "rulebook", "ts": "2026-10-15 08:30:00", "timezone": "America/Chicago"},
            Rulebook(ts=OPEN_NS, timezone="America/Chicago"),
        ),
    ],
)
def test_a_control_is_read_however_it_is_spelt(named, control):
    assert from_json(named) == control


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"max": 1, "max": 2}', "'max' is given twice"),
        ('{"a": 1', "is not JSON"),
        ("[" * 33 + "]" * 33, "nested more than 32 deep"),
        ("[" * 100_000, "nested more than 32 deep"),
        ("9" * 5_000, "too many digits"),
    ],
    ids=lambda value: value[:20],
)
def test_json_that_cannot_be_trusted_is_refused(text, cause):
    with pytest.raises(InvalidRecord, match=cause):
        parse_json(text)


def test_brackets_in_text_and_long_lists_are_not_nesting():
    assert len(parse_json('["' + "[" * 40 + '"' + ", {}" * 40 + "]")) == 41
