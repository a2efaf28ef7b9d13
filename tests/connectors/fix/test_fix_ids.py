"""What a log holds under one id reaches the engine, and what it holds twice counts once."""

import pytest

from riskfuse import Engine, Limits, Rate
from tests.support.build import decide, quote_limits
from tests.support.files import merged, source_of
from tests.support.fix import CALL, HIGH_CALL, fill, log, message, multileg, order, read, report

SETTINGS = [
    Limits(member="FIRM", order_rate=Rate(5, 1_000), execution_rate=Rate(50, 1_000)),
    quote_limits(member="FIRM", volume=3),
]


def at(ms):
    return f"52=20261019-14:00:00.{ms:03d}"


def reasons(events):
    decisions = decide(Engine(), [*SETTINGS, *events])
    return {each.reason for each in decisions} - {"limit_warning"}


def quote(fields):
    return message("S", fields, f"117=Q|55={CALL}|132=1|134=10")


FLOODS = {
    "orders": (lambda n: [order(f"38={n}")], {"id_reused", "order_rate"}),
    "equal orders": (lambda n: [order(at(n))], {"id_reused", "order_rate"}),
    "orders marked as resent": (lambda n: [order(f"38={n}|43=Y")], {"id_reused", "order_rate"}),
    "orders of many groups": (lambda n: [order(f"50=G{n}")], {"id_reused", "order_rate"}),
    "acknowledgements": (lambda n: [report(f"38={n}")], {"id_reused", "order_rate"}),
    "equal acknowledgements": (lambda n: [report(at(n))], {"id_reused", "order_rate"}),
    "replaces": (lambda n: [order(f"11=B|41=A|38={n}", "G")], {"id_reused", "message_flood"}),
    "cancels": (lambda n: [message("F", f"11=K|41=A|{at(n)}")], {"message_flood"}),
    "reported cancels": (lambda n: [report(f"11=K{n}|41=A|150=4|{at(n)}")], {"message_flood"}),
    "fills": (lambda n: [fill(f"32={n}")], {"id_reused", "execution_rate"}),
    "equal fills": (lambda n: [fill(at(n))], {"id_reused", "execution_rate"}),
    "equal fills of a strategy": (
        lambda n: [fill(f"{at(n)}|442=2|55={series}") for series in (CALL, HIGH_CALL)],
        {"execution_rate"},
    ),
    "quotes": (lambda n: [quote(f"134={n}")], {"id_reused"}),
    "updates of a quote": (lambda n: [quote(f"134={n}|1166=M{n}")], set()),
}


@pytest.mark.parametrize(("messages", "expected"), FLOODS.values(), ids=FLOODS)
def test_a_flood_under_one_id_reaches_the_rules(messages, expected):
    found = read(*(text for number in range(1, 21) for text in messages(number)))
    assert reasons(found.events) == expected


@pytest.mark.parametrize("step", [1, -1], ids=["request first", "report first"])
def test_each_order_under_one_id_counts_once_beside_its_acknowledgement(step):
    pairs = [[order(f"38={n}"), report(f"38={n}|37=V{n}")][::step] for n in (1, 2, 3)]
    assert [each.qty for each in read(*(text for pair in pairs for text in pair)).events] == [
        1,
        2,
        3,
    ]


def test_a_second_order_that_only_the_venue_shows_counts():
    found = read(order(), report(), report(at(1)), report("37=V2|38=500"))
    assert [each.qty for each in found.events] == [10, 500]


def test_a_requote_at_the_same_prices_is_no_retry():
    rounds = [[quote(f"34={n}|{at(n)}"), fill(f"11=Q|17=X{n}|{at(n)}")] for n in (1, 2, 3)]
    decisions = decide(Engine(), [*SETTINGS, *read(*(it for two in rounds for it in two)).events])
    assert [it.reason for it in decisions if it.type == "pull_quotes"] == ["volume"] * 3


def test_a_quote_cancel_may_name_its_quote():
    found = read(quote(""), message("Z", "117=Q|298=5"))
    assert (len(found.events), reasons(found.events)) == (2, set())


REQUESTS = [
    multileg(f"1=C7|204=0|50=desk|59=1|{at(0)}"),
    message("AC", f"11=B|41=A|44=1.10|{at(10)}"),
    message("F", f"11=K|41=B|{at(30)}"),
]
REPORTS = [
    report(f"55=XYZ|{at(2)}"),
    report(f"11=B|41=A|150=5|55=XYZ|44=1.10|{at(12)}"),
    fill(f"11=B|55=XYZ|442=3|{at(20)}"),
    report(f"11=K|41=B|150=4|55=XYZ|{at(32)}"),
]
SESSION = [REQUESTS[0], REPORTS[0], REQUESTS[1], *REPORTS[1:3], REQUESTS[2], REPORTS[3]]


def marked_as_resent(text, second):
    fields = text.split("\x01")[2:-2]
    kept = "|".join(field for field in fields[1:] if not field.startswith("52="))
    return message(fields[0][3:], f"{kept}|43=Y|52=20261019-14:00:{second:02d}")


@pytest.mark.parametrize(
    "logs",
    [
        [SESSION],
        [SESSION * 6],
        [SESSION + [marked_as_resent(text, second) for second in range(1, 7) for text in SESSION]],
        [SESSION, SESSION],
        [REQUESTS, REPORTS],
        [SESSION, REPORTS],
        [SESSION, REPORTS, REQUESTS, REPORTS],
        [SESSION[:1], SESSION[1:]],
    ],
    ids=[
        *("once", "over and over", "resent", "in two logs", "a log for each direction"),
        *("with a drop copy", "in four logs", "rotated before an acknowledgement"),
    ],
)
def test_a_session_counts_once_and_is_quiet_however_it_was_logged(logs):
    events = read_logs(logs)
    kinds = ["order", "order", "execution", "cancel", "order_closed"]
    assert ([each.type for each in events], reasons(events)) == (kinds, set())
    assert (events[0].capacity, len(events[0].legs)) == ("priority_customer", 2)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (order("50=A"), order("50=B")),
        (order(), order("44=2")),
        (order(), order(at(5))),
        (order(), report("38=3")),
        (order(), report(f"55={HIGH_CALL}")),
        (fill(), fill("54=2")),
        (fill(), fill("11=B")),
    ],
    ids=["group", "price", "time", "size", "series", "side", "order"],
)
def test_two_logs_that_share_an_id_keep_their_own_events(one, other):
    assert len(read_logs([[one], [other]])) == 2


def test_a_flood_in_two_logs_counts_as_in_one():
    requests = [order(at(2 * n)) for n in range(20)]
    reports = [report(at(2 * n + 1)) for n in range(20)]
    assert read_logs([requests, reports]) == read(*requests).events


def read_logs(logs):
    return list(merged(*(source_of(log(*messages)) for messages in logs)))
