"""Limits on the real delta and vega that fills carry."""

import random
from fractions import Fraction

import pytest

from riskfuse.engine import views
from riskfuse.engine.core import Engine
from riskfuse.schemas import avro
from riskfuse.schemas.events import Fill
from tests.engine.script import play, scripts
from tests.engine.test_schedule_model import recovered
from tests.support.build import call, decide, execution, put, quote, quote_limits

NO_GREEKS = "alert no_greeks"


def hit(ms, *fills):
    return execution(ms, fills=list(fills), member="MM1", quote_book="simple")


def bought(qty, delta=None, vega=None, series=None):
    return Fill(series or call(), "buy", qty, 100, delta, vega)


def sold(qty, delta=None, vega=None, series=None):
    return Fill(series or call(), "sell", qty, 100, delta, vega)


STORIES = {
    "cheap calls do not hedge deep ones, though the filing's count says so": [
        *(quote_limits(delta=100, max_net_delta=10_000), quote(size=1_000)),
        *(hit(0, bought(100, 0.01)), hit(1, sold(200, 0.99))),
        "pull_quotes max_net_delta 19700/10000",
    ],
    "a put and the stock offset a call": [
        *(quote_limits(max_net_delta=100), quote()),
        hit(0, bought(3, 0.5), bought(2, -0.25, series=put())),
        hit(1, bought(10, 0.5), sold(500, series="XYZ")),
        *(hit(2, bought(1, 0.01)), "pull_quotes max_net_delta 101/100"),
    ],
    "vega is in dollars, and leaves with its period": [
        *(quote_limits(max_net_vega=50), quote(), hit(0, sold(4, vega=0.125))),
        *(hit(5_000, sold(4, vega=0.125)), hit(5_001, sold(1, vega=0.001))),
        "pull_quotes max_net_vega 50.1/50",
    ],
    "a fill with no Greeks is told, and counts in the other limits": [
        *(quote_limits(volume=3, max_net_delta=1), quote(), hit(0, bought(2)), NO_GREEKS),
        *(hit(1, bought(2)), "pull_quotes volume 4/3"),
    ],
    "with no such limit, none is needed": [quote_limits(), quote(), hit(0, bought(2))],
    "fills that overtook their quote keep their Greeks": [
        *(quote_limits(max_net_delta=60), quote(), hit(0, bought(2, 0.5))),
        *("pull_quotes max_net_delta 100/60", hit(2, bought(1, 0.7)), "alert leakage 1"),
        *(quote(1), "pull_quotes max_net_delta 70/60"),
    ],
}


@scripts(STORIES)
def test_the_rules(script):
    play(*script)


@pytest.mark.parametrize(
    "fill",
    [
        bought(9, 45, 1),
        bought(9, -0.4, 1),
        bought(9, 0.4, 1, put()),
        bought(9, float("nan"), 1),
        bought(9, 0, -1),
    ],
)
def test_a_greek_that_no_option_has_is_told_and_adds_nothing(fill):
    limits = quote_limits(max_net_delta=1, max_net_vega=900)
    play(limits, quote(), avro.decode(avro.encode(hit(0, fill))), NO_GREEKS)


@pytest.mark.parametrize("seed", range(4))
def test_the_figures_are_plain_sums_over_the_period_through_any_recovery(seed):
    rng, engine, fills = random.Random(seed), Engine(), []
    decide(engine, [quote_limits(period_ms=100, max_net_delta=10**9, max_net_vega=10**9)])
    for ms in range(0, 3_000, 7):
        delta, vega = Fraction(rng.randrange(1_000), 1_000), Fraction(rng.randrange(500), 1_000)
        side, qty, sign = rng.choice([bought, sold]), rng.randint(1, 50), rng.choice([1, -1])
        engine.apply(
            hit(ms, side(qty, float(sign * delta), float(vega), put() if sign < 0 else None))
        )
        size = 100 * qty * (1 if side is bought else -1)
        fills.append((ms, size * sign * delta, size * vega))
        engine = recovered(engine) if rng.random() < 0.1 else engine
        figures = {it.reason: it.observed for it in views.usage(engine.members["MM1"])}
        sums = [abs(sum(it[place] for it in fills if it[0] > ms - 100)) for place in (1, 2)]
        assert [figures["max_net_delta"], figures["max_net_vega"]] == [*map(float, sums)]
