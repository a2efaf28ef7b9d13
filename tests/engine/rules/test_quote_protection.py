"""The four quote parameters, leakage, appointments and the Speed Bump."""

import pytest

from riskfuse.engine import views
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Appointments, Rulebook, SpeedBump
from tests.engine.script import DAY_MS, decide, hit, play, reenable, scripts, strategy_quote
from tests.support.build import call, execution, order, put, quote, quote_limits

CHAIN = [call(100), call(105), put(100), put(105)]
ABC = [call(root="ABC")]
MISSING = "reject missing_risk_parameters"
UNPROTECTED = "alert missing_risk_parameters"
PULL = "pull_quotes volume 11/10"
COMPLEX = {"quote_book": "complex"}
GEMINI = {"market": "GEMINI"}


@pytest.mark.parametrize(
    ("parameter", "executed", "figure"),
    [
        ("volume", "3C100 -4P100", 7),
        ("percentage", "10C100 -10P105", 25),
        ("percentage", "10C100 10C100 10C100", 30),
        ("delta", "3C100 -4P100", 7),
        ("delta", "-3C100 4P100", 7),
        ("delta", "5C100 -1C105 2P100 -7P105", 9),
        ("vega", "3C100 4P100", 7),
        ("vega", "5C100 -1C105 2P100 -7P105", 1),
    ],
)
def test_each_figure_trips_just_past_its_limit(parameter, executed, figure):
    play(quote_limits(**{parameter: figure}), quote(0, CHAIN), hit(1, executed))
    play(
        *(quote_limits(**{parameter: figure - 1}), quote(0, CHAIN), hit(1, executed)),
        f"pull_quotes {parameter} {figure}/{figure - 1}",
    )


@pytest.mark.parametrize(
    ("executed", "figure"),
    [
        ("5C100", 50),
        ("5C100 5C105", 100),
        ("5C100 -3C105", 20),
        ("5C100 -3C100", 20),
        ("5C100 -3P100", 80),
        ("10C100 10C105 -10P100", 300),
        ("1C110", 100),
    ],
)
def test_the_series_method_nets_calls_and_puts_apart(executed, figure):
    def start(limit):
        return [quote_limits(percentage=limit, percentage_method="series"), quote(0, CHAIN)]

    play(start(figure), hit(1, executed))
    play(start(figure - 1), hit(1, executed), f"pull_quotes percentage {figure}/{figure - 1}")


@pytest.mark.parametrize("spared", range(4))
def test_a_pull_names_the_first_parameter_that_is_exceeded(spared):
    exceeded = ["volume", "percentage", "delta", "vega"][spared:]
    records = [quote_limits(**dict.fromkeys(exceeded, 1)), quote(), hit(1, "5C100")]
    assert [it.reason for it in decide(Engine(), records)] == [exceeded[0]] * 2


@scripts(
    {
        "a quote with no limits is rejected": [quote(), MISSING],
        "so is one whose limits were refused": [
            *(quote_limits(vega=None), "alert control_refused vega", quote(), MISSING),
        ],
        "each book needs its own": [quote_limits(), strategy_quote("1C100 -1C105", 1, 1), MISSING],
        "so does each market that is named": [
            quote_limits(**GEMINI),
            quote(**GEMINI),
            quote(),
            MISSING,
        ],
        "the rest of a mass quote stands": [
            *(
                quote_limits(percentage=25),
                quote(0, [*ABC, call(), put(root="ABC"), call(root="D")]),
            ),
            *(MISSING + " ABC", MISSING + " D", hit(1, "5C100"), hit(2, "1C100")),
            "pull_quotes percentage 30/25",
        ],
        "* serves every class, each with its own window": [
            *(quote_limits(option_class="*", volume=10), hit(0, "9C100", "ABC")),
            *(hit(0, "11C100"), PULL),
        ],
        "a class's own limits outrank *": [
            *(quote_limits(volume=10), quote_limits(option_class="*", volume=1, market="ISE")),
            *(hit(0, "10C100"), hit(0, "1C100"), PULL),
        ],
        "roots join a class": [
            *(Rulebook(roots={"XYZ1": "XYZ"}), quote_limits(volume=10)),
            *(hit(0, "6C100"), hit(0, "5C100", "XYZ1"), PULL),
        ],
        "an execution with no limits is told once a class and day": [
            *(hit(0, "1C100"), UNPROTECTED, hit(1, "1C100", **COMPLEX)),
            *(hit(2, "1C100", "ABC"), UNPROTECTED + " ABC", hit(DAY_MS, "1C100"), UNPROTECTED),
            *(hit(3, "1C100"), hit(DAY_MS, "1C100")),
        ],
        "and counts nowhere": [
            *(hit(0, "60000C100"), UNPROTECTED, quote_limits(volume=10), hit(1, "10C100")),
        ],
        "only appointed classes may be quoted": [
            Appointments(member="MM1", role="primary", classes=["XYZ"]),
            *(quote_limits(), quote(0, [call(), *ABC]), "reject not_appointed ABC"),
        ],
    }
)
def test_limits_are_mandatory(script):
    play(*script)


def test_a_reject_lists_the_entries_of_its_class():
    (reject,) = decide(Engine(), [quote_limits(), quote(0, [*ABC, call(), *ABC], id="q")])
    assert (reject.quote_id, reject.option_class, reject.entries) == ("q", "ABC", [0, 2])


@pytest.mark.parametrize(
    ("records", "percentage"),
    [
        pytest.param([quote(size=50), quote(size=10)], 25, id="an entry replaces the earlier one"),
        pytest.param([quote(size=50), quote(0, [call(root="XYZ   ")])], 25, id="padded or not"),
        pytest.param([quote(0, [call(), put()]), quote(0, [put()], 0)], 25, id="size 0 withdraws"),
        pytest.param([quote(size=3)], 62.5, id="a fill takes a side no lower than 0"),
        pytest.param([quote(-DAY_MS, [put()]), quote()], 25, id="quotes lapse with the day"),
        pytest.param([quote(-DAY_MS)], 100, id="even with no new quote"),
        pytest.param([quote(size=50, **GEMINI), quote()], 25, id="each market has its own"),
    ],
)
def test_the_size_still_quoted(records, percentage):
    pull = f"pull_quotes percentage {percentage}/1"
    play(quote_limits(percentage=1), records, hit(1, "5C100"), pull)


@pytest.mark.parametrize(
    ("quoted", "executed", "percentage"),
    [
        (("1C100 -2C105", 10, 10), "5C100 -10C105", 25),
        (("1C100 -2C105", 10, 0), "-10C105 5C100", 50),
        (("-1C100 2C105", 0, 10), "5C100 -10C105", 50),
        (("1C100 -2C105", 0, 10), "5C100 -10C105", 33.33),
        (("2C100 -4C105", 5, 5), "5C100 -4C105 -6C105", 25),
        (("100S -1C100", 10, 10), "500S -5C100", 25),
    ],
)
def test_the_complex_book_is_sized_in_option_contracts(quoted, executed, percentage):
    play(
        *(quote_limits(book="complex", percentage=1), strategy_quote(*quoted)),
        *(hit(1, executed, **COMPLEX), f"pull_quotes percentage complex {percentage}/1"),
    )


@pytest.mark.parametrize(("limit", "trips"), [(33.3, True), (33.333333333333336, False)])
def test_percentages_are_compared_exactly(limit, trips):
    records = [quote_limits(percentage=limit), quote(size=15), hit(1, "10C100")]
    assert bool(decide(Engine(), records)) == trips


@scripts(
    {
        "a fill one period old is out": [hit(0, "10C100"), hit(5_000, "10C100")],
        "a younger one is in": [hit(1, "10C100"), hit(5_000, "1C100"), PULL],
        "a fill that is too late is told": [
            hit(5_000, "10C100"),
            hit(0, "1C100"),
            "alert late_events",
        ],
        "a new quote does not empty the window": [hit(0, "6C100"), quote(), hit(1, "5C100"), PULL],
        "nor do new limits": [hit(0, "6C100"), quote_limits(volume=10), hit(1, "5C100"), PULL],
        "nor does a bust": [hit(0, "6C100"), hit(0, "6C100", busts="x"), hit(1, "5C100"), PULL],
        "markets, books and orders count apart": [
            *(quote_limits(book="complex"), hit(0, "10C100"), hit(0, "10C100", **GEMINI)),
            *(hit(0, "5C100 -5C105", **COMPLEX), execution(0, 10, member="MM1")),
        ],
        "figures are judged after the record, not inside it": [
            *(quote_limits(delta=5, vega=5), hit(0, "9C100 -9C105")),
        ],
        "after a pull the market maker starts afresh at once": [
            *(hit(0, "11C100"), PULL, quote(), hit(0, "10C100"), hit(0, "1C100"), PULL),
        ],
        "the pulled quotes are gone": [
            *(hit(0, "11C100"), PULL, quote_limits(percentage=24), quote(), hit(0, "5C100")),
            "pull_quotes percentage 25/24",
        ],
        "executions in flight are leakage, and no new window": [
            *(hit(0, "11C100"), PULL, hit(1, "20C100"), "alert leakage 20"),
            *(hit(2, "3C100"), quote(3), "alert leakage 23", hit(4, "10C100")),
        ],
        "only a quote accepted there ends that": [
            *(
                hit(0, "11C100"),
                PULL,
                quote(**GEMINI),
                strategy_quote("1C100 -1C105", 1, 1),
                MISSING,
            ),
            *(hit(1, "2C100"), "alert leakage 2"),
        ],
    }
)
def test_the_window_of_a_class(script):
    play(quote_limits(volume=10), quote(0, CHAIN), *script)


def test_leakage_is_summed_on_its_trip():
    engine = Engine()
    records = [quote_limits(volume=1), quote(), hit(0, "2C100"), hit(1, "3C100"), hit(2, "4C100")]
    pull, *_, leak = decide(engine, [*records, quote(3)])
    assert (leak.trip, leak.contracts, leak.observed) == (pull.id, 4, 7)
    assert [trip.leakage for trip in views.trips(engine.members["MM1"])] == [7]


def test_a_drop_copy_has_no_percentage_and_no_leakage():
    play(
        quote_limits(volume=10, percentage=1),
        *(hit(0, "11C100"), PULL, hit(1, "10C100"), hit(2, "1C100"), PULL),
    )


def pulled(ms, **fields):
    where = " on GEMINI" if fields else ""
    return [quote(ms, **fields), hit(ms, "11C100", **fields), PULL + where]


def bumped(where=""):
    return [f"block quotes speed_bump 2/2{where}", f"pull_quotes speed_bump all 2/2{where}"]


@scripts(
    {
        "reaching the number of pulls sets it off": [pulled(0), pulled(9_999), bumped()],
        "a pull one period old is out": [pulled(0), pulled(10_000)],
        "markets count apart": [
            pulled(0),
            pulled(1, **GEMINI),
            pulled(2),
            bumped(),
            quote(**GEMINI),
        ],
        "unless they are shared": [
            SpeedBump(member="MM1", trips=2, period_ms=10_000, markets=["ISE", "GEMINI"]),
            *(pulled(0), pulled(1, **GEMINI), bumped(" on ISE+GEMINI")),
            *(quote(), "reject speed_bump"),
        ],
        "a whole quote gets one reject, and orders go on": [
            *(pulled(0), pulled(1), bumped(), quote(DAY_MS, [call(), *ABC]), "reject speed_bump"),
            order(member="MM1"),
        ],
        "every class and book is pulled as if it had tripped": [
            *(quote_limits(book="complex"), strategy_quote("1C100 -1C105", 5, 5), quote(0, ABC)),
            *(hit(0, "10C100", "ABC"), pulled(0), pulled(1), bumped()),
            *(hit(2, "1C100 -1C105", **COMPLEX), "alert leakage complex 2"),
            *(reenable("MM1"), "unblock quotes", quote(3, ABC), hit(4, "10C100", "ABC")),
        ],
        "it does not trip again while blocked": [
            *(pulled(0), pulled(1), bumped(), hit(2, "11C100", "ABC")),
            "pull_quotes volume ABC 11/10",
        ],
        "a re-enable empties its window": [
            *(pulled(0), pulled(1), bumped(), reenable("MM1", what="orders")),
            *(reenable("MM1", what="quotes"), "unblock quotes", pulled(2), pulled(3), bumped()),
        ],
    }
)
def test_the_speed_bump(script):
    speed_bump = SpeedBump(member="MM1", trips=2, period_ms=10_000)
    play(quote_limits(option_class="*", volume=10), speed_bump, *script)
