import pytest

from riskfuse.schemas.events import Leg, QuoteEntry
from tests.support.fix import (
    CALL,
    HIGH_CALL,
    PUT,
    VERTICAL,
    fill,
    fills_of,
    message,
    order,
    read,
    report,
)

OTHER = "ABC261218C00050000"
LEGS = [Leg(CALL, "buy"), Leg(HIGH_CALL, "sell")]
MASS_QUOTE = message(
    "i",
    "117=Q1|293=7|294=8|296=2"
    "|302=1|311=XYZ|304=3|295=3"
    f"|299=E1|55={CALL}|132=1|133=1.1|134=10|135=20"
    "|299=E2|167=OPT|200=202612|205=18|201=0|202=100|132=2|9000=x|133=2.1"
    f"|299=E3|55=XYZ|{VERTICAL}|132=-0.5|134=5"
    f"|302=2|311=ABC|295=1|299=E4|55={OTHER}|133=3|135=1",
)


def quote(fields=""):
    return message("S", fields, f"34=1|117=Q2|55={CALL}|132=1|133=1.1|134=10|135=20")


def test_a_mass_quote_is_one_quote_with_the_entries_of_all_its_sets():
    (event,) = read(MASS_QUOTE).events
    assert (event.member, event.id) == ("FIRM", "Q1")
    assert event.entries == [
        QuoteEntry(CALL, bid=10_000, bid_size=10, ask=11_000, ask_size=20),
        QuoteEntry(PUT, bid=20_000, bid_size=7, ask=21_000, ask_size=8),
        QuoteEntry(legs=LEGS, bid=-5_000, bid_size=5),
        QuoteEntry(OTHER, ask=30_000, ask_size=1),
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("117=Q|296=1|302=1|295=20001", "tag 295: 20,001 is over the limit of 20,000"),
        ("117=Q|296=2|302=1|295=1|55=X", "tag 296 announces 2 entries, but the group has 1"),
        ("117=Q|296=1|302=1|295=1|299=E|132=1", "tag 55 (symbol) is missing from a quote"),
        ("296=1|302=1|295=1|55=X", "tag 117 (quote id) is missing"),
    ],
)
def test_a_bad_mass_quote_is_skipped(fields, cause):
    assert read(message("i", fields)).skips == [(1, cause)]


@pytest.mark.parametrize(
    ("second", "quotes"),
    [
        ("43=Y|52=20261019-14:00:09", 1),
        ("34=2", 1),
        ("34=2|97=Y|52=20261019-14:00:09", 1),
        ("34=2|134=9", 2),
        ("34=2|52=20261019-14:00:09", 2),
    ],
)
def test_a_quote_id_may_be_used_again(second, quotes):
    assert len(read(quote(), quote(second)).events) == quotes


@pytest.mark.parametrize(
    ("fields", "withdrawn"),
    [
        ("298=4|295=1|55=[N/A]", [CALL, PUT, LEGS, OTHER, HIGH_CALL]),
        ("298=2|295=1|167=OPT", [CALL, PUT, LEGS, OTHER, HIGH_CALL]),
        ("298=3|295=1|55=[N/A]|311=XYZ", [CALL, PUT, LEGS, HIGH_CALL]),
        ("298=1|295=1|55=ABC", [OTHER]),
        (f"298=1|295=2|55={CALL}|55=XYZ|541=20261218|201=0|202=100", [CALL, PUT]),
        (f"298=1|295=1|55=XYZ|{VERTICAL}", [LEGS]),
        (f"55={PUT}", [PUT]),
        ("298=5|117=Q2", [HIGH_CALL]),
    ],
)
def test_a_quote_cancel_is_entries_of_size_zero(fields, withdrawn):
    cancel = message("Z", fields)
    found = read(MASS_QUOTE, quote(f"55={HIGH_CALL}"), cancel, cancel)
    assert found.events[2].entries == [
        QuoteEntry(each) if isinstance(each, str) else QuoteEntry(legs=each) for each in withdrawn
    ]
    assert (len({event.id for event in found.events}), found.counts) == (3, (3, 1, 0, 0))


def test_a_quote_cancel_leaves_other_members_and_withdrawn_quotes_alone():
    found = read(quote("49=OTHER"), quote(), quote("34=2|134=0|135=0"), message("Z", "298=4"))
    assert found.counts == (3, 0, 1, 0)


@pytest.mark.parametrize(
    ("messages", "book"),
    [
        ([fill("11=|117=Q9")], "simple"),
        ([quote(), fill("11=Q2")], "simple"),
        ([MASS_QUOTE, fill("11=E1")], "simple"),
        ([quote(), fill("11=")], "simple"),
        ([MASS_QUOTE, fill("11=E3|442=3|55=XYZ")], "complex"),
        ([fill("117=Q9|442=2"), fill(f"17=X2|117=Q9|442=2|55={PUT}")], "complex"),
        (
            [MASS_QUOTE, fill("11=E1|442=2|880=M"), fill(f"17=X2|11=E2|442=2|880=M|55={PUT}")],
            "simple",
        ),
        ([quote(), fill()], None),
        ([quote(), order("11=Q2"), fill("11=Q2")], None),
        ([order("117=Q9"), fill("117=Q9")], None),
    ],
)
def test_an_execution_against_a_quote_says_on_which_book(messages, book):
    (execution,) = read(*messages).of("execution")
    assert (execution.quote_book, execution.order_id is None) == (book, book is not None)


def test_the_offer_of_a_quoted_strategy_sells_its_legs():
    execution = read(MASS_QUOTE, fill("11=|299=E3|442=3|55=XYZ|54=2")).events[1]
    assert fills_of(execution) == [(CALL, "sell", 4), (HIGH_CALL, "buy", 4)]


def test_the_acknowledgement_of_a_quote_is_no_order():
    assert read(quote(), report("11=Q2")).counts == (1, 0, 1, 0)
