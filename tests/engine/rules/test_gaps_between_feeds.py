"""Gaps that show only when one feed, or one setting, is held against another."""

from riskfuse.schemas.controls import Kill, Limits, Rate, Rulebook, SpeedBump
from riskfuse.schemas.events import Fill
from tests.engine.script import fills, hit, play, scripts
from tests.support.build import call, execution, order, order_limit, quote, quote_limits

LATE = "alert late_events"
FIVE_MINUTES_MS = 300_000


def limits(**fields):
    return Limits(member="BD1", **fields)


def by_series(percentage):
    return quote_limits(percentage=percentage, percentage_method="series")


@scripts(
    {
        "a fill comes off the earlier quote that it overtook": [
            *(quote_limits(percentage=20), quote(0, size=500), hit(2, "4C100"), quote(1, size=10)),
            *(hit(3, "1C100"), "pull_quotes percentage 25/20"),
        ],
        "a late quote is told if its size puts the fills past the limit": [
            *(quote_limits(percentage=20), quote(0, size=500), hit(2, "5C100")),
            *(quote(1, size=10), LATE),
        ],
        "or if it is a whole period late": [
            *(quote_limits(percentage=20), quote(0, size=500), hit(5_001, "1C100")),
            *(quote(2, size=500), quote(1, size=500), LATE),
        ],
        "fills that were taken for leakage count when their quote comes": [
            *(quote_limits(volume=5), quote(0), hit(1, "6C100"), "pull_quotes volume 6/5"),
            *(hit(3, "6C100"), "alert leakage 6", quote(2), "pull_quotes volume 6/5"),
        ],
        "and it is told if there were too many to keep": [
            *(quote_limits(volume=500), quote(0), hit(1, "501C100"), "pull_quotes volume 501/500"),
            *(hit(3, "1C100"), "alert leakage 1", [hit(4, "1C100") for _ in range(256)]),
            *(quote(2), "alert leakage 257", LATE),
        ],
        "a quote dated far ahead does not hide its smaller size": [
            *(quote_limits(percentage=20), quote(0, size=500), quote(5_001, size=10)),
            *(hit(1, "6C100"), LATE),
        ],
        "a fill comes off a later quote if there was no other": [
            *(quote_limits(percentage=20), quote(5, size=10)),
            *(hit(1, "5C100"), "pull_quotes percentage 25/20"),
        ],
        "by series, an overtaken fill is judged by the size of its own time": [
            *(by_series(40), quote(0, size=10), quote(3, size=500), hit(1, "4C100")),
            *(hit(2, "1C100"), "pull_quotes percentage 50/40"),
        ],
        "and is told once that size is forgotten": [
            *(by_series(40), quote(0), [quote(ms) for ms in range(2, 10)], hit(1, "1C100")),
            *(quote(10), hit(1, "1C100"), LATE),
        ],
        "a late fill is told if it passed vega before a later one netted it out": [
            *(quote_limits(vega=5), quote(size=99), hit(1, "4C100"), hit(3, "-4C100")),
            *(hit(2, "4C100"), LATE),
        ],
    }
)
def test_quotes_and_fills_out_of_order(script):
    play(*script, hidden=())


@scripts(
    {
        "fills of no group are judged over the group's period": [
            *(limits(), limits(group="G", execution_rate=Rate(10, 9_000))),
            *(execution(0, 6), execution(5_000, 6), "alert fill_without_group G"),
        ],
        "an order lacks the group of its fill": [
            *(limits(), order_limit(5, group="G"), order(id="a")),
            *(execution(1, order_id="a", group="G"), "alert order_without_group G"),
        ],
        "a price of 0 is no price": [
            *(limits(max_order_notional=500), order(qty=6, price=0), "alert unpriced_order"),
            *(execution(), order(qty=6, price=0), "reject max_order_notional 600/500"),
        ],
        "nor is it in a fill, unless another leg has the price": [
            limits(max_daily_notional=500),
            execution(fills=[Fill(call(105), "sell", 1, 0), *fills("1C100")]),
            *(execution(fills=fills("1C100", price=0)), "alert unpriced_fill"),
        ],
        "executions go on without their orders": [
            *(order_limit(5), [execution(ms) for ms in range(4)]),
            *(execution(FIVE_MINUTES_MS), "alert no_orders 5"),
        ],
        "which does not matter to limits on executions": [
            *(limits(execution_rate=Rate(9, 1_000)), [execution(ms) for ms in range(4)]),
            execution(FIVE_MINUTES_MS),
        ],
    }
)
def test_missing_fields_and_orders(script):
    play(*script, hidden=())


@scripts(
    {
        "a Speed Bump is set for a misspelt market": [
            *(quote_limits(), SpeedBump(member="MM1", markets=["IES"], trips=2, period_ms=1_000)),
            *(quote(), quote(FIVE_MINUTES_MS), "alert unused_limits"),
        ],
        "the five minutes start again for a class that is added later": [
            *(
                quote_limits(),
                quote_limits(option_class="*"),
                quote(0, [call(root="ABC")]),
                quote(),
            ),
            *(quote_limits(option_class="NEW"), quote(FIVE_MINUTES_MS, [call(root="ABC")])),
        ],
        "the settings have a class in two spellings": [
            *(quote_limits(), quote_limits(option_class="xyz"), quote(), "alert similar_name")
        ],
        "a default rate with a shorter period may still be tighter": [
            Rulebook(default_order_rate=Rate(100, 10_000)),
            Rulebook(default_order_rate=Rate(10, 1_000)),
        ],
    }
)
def test_settings(script):
    play(*script, hidden=())


def test_the_kill_of_a_name_that_is_not_known_is_told():
    engine = play(order_limit(5))
    assert engine.apply(Kill(member="BD1"))[-1].reason == "kill"
    assert engine.apply(Kill(member="DB1"))[-1].reason == "no_limits"
