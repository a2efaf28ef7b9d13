"""The rules that are off unless set, each at its boundaries."""

import pytest

from riskfuse.schemas.controls import Kill, Limits, Rate, Reenter, Replenish, Rulebook, SpeedBump
from tests.engine.script import DAY_MS, fills, hit, legs, orders, play, reenable, reverse, scripts
from tests.support.build import execution, order, order_limit, quote, quote_limits

DOLLAR = 10_000
PULL = "pull_quotes volume 11/10"
KINDS = {"simple": "2C100", "complex": "1C100 -1C105", "stock_option": "200S -2C100"}


def limits(**fields):
    return Limits(member="BD1", **fields)


def warning(figures, rule="order_rate"):
    return f"alert limit_warning {rule} {figures}"


@scripts(
    {
        "each mark is told as it is reached, once": [
            order_limit(10, warn_at=[80, 50, 50]),
            *(orders(5), warning("5/10"), orders(3), warning("8/10"), orders(2)),
        ],
        "a mark between whole numbers waits for the next": [
            *(order_limit(10, warn_at=[51]), orders(6), warning("6/10")),
        ],
        "falling below it arms it again, but it comes at most once a period": [
            *(order_limit(4, warn_at=[75]), orders(2), order(500), warning("3/4")),
            *(order(1_000), order(1_000), order(2_000), order(2_000), order(2_000), warning("3/4")),
        ],
        "so does an empty window": [
            limits(execution_rate=Rate(10, 1_000), warn_at=[50]),
            *(execution(0, 6), warning("6/10", "execution_rate")),
            *(execution(1_000, 6), warning("6/10", "execution_rate")),
        ],
        "one event may pass two marks": [
            limits(execution_rate=Rate(10, 1_000), warn_at=[50, 100]),
            *(execution(0, 10), [warning("10/10", "execution_rate")] * 2),
        ],
        "a trip needs no warning": [
            limits(execution_rate=Rate(10, 1_000), warn_at=[50]),
            *(execution(0, 11), "block orders execution_rate 11/10"),
        ],
        "the rulebook's marks apply to those who chose none": [
            *(Rulebook(warn_at=[50]), order_limit(2), order(), warning("1/2")),
            *(order_limit(2, member="BD2", warn_at=[]), order(member="BD2")),
        ],
        "quote parameters warn": [
            *(quote_limits(percentage=50, warn_at=[50]), quote(), hit(0, "4C100")),
            *(hit(0, "1C100"), warning("25/50", "percentage")),
        ],
        "so does the Speed Bump": [
            SpeedBump(member="MM1", trips=2, period_ms=1_000, warn_at=[50]),
            *(quote_limits(volume=10), hit(0, "11C100"), PULL, warning("1/2", "speed_bump")),
        ],
    }
)
def test_warnings(script):
    play(*script)


@scripts(
    {
        "it tells once and stops nothing": [
            order_limit(1, notify_only=True, cancel_all=True),
            *(orders(2), "alert would_trip order_rate 2/1", orders(5)),
            *(orders(2, 1_000), "alert would_trip order_rate 2/1"),
        ],
        "the enforced limit stays": [
            *(order_limit(1), order_limit(9, notify_only=True)),
            *(orders(2), "block orders order_rate 2/1"),
        ],
        "a group on trial still counts in the member's own program": [
            *(order_limit(1), order_limit(0, group="A", notify_only=True)),
            *(order(group="A"), "alert would_trip order_rate A 1/0"),
            *(order(), "block orders order_rate 2/1"),
        ],
        "enforced limits end the trial": [
            order_limit(0, notify_only=True),
            order_limit(9),
            order(),
        ],
        "an order's size may be on trial": [
            *(limits(max_order_qty=5, notify_only=True), order(qty=6)),
            "alert would_trip max_order_qty 6/5",
        ],
        "so may quote limits": [
            *(quote_limits(volume=10), quote_limits(volume=5, notify_only=True), quote()),
            *(hit(0, "6C100"), "alert would_trip volume 6/5", hit(0, "5C100"), PULL),
        ],
        "which are not the mandatory ones": [
            *(quote_limits(notify_only=True), quote(), "reject missing_risk_parameters"),
        ],
        "and the Speed Bump": [
            *(
                quote_limits(volume=10),
                SpeedBump(member="MM1", trips=1, period_ms=9, notify_only=True),
            ),
            *(hit(0, "11C100"), PULL, "alert would_trip speed_bump 1/1", quote()),
        ],
    }
)
def test_a_trial(script):
    play(*script)


@pytest.mark.parametrize("kind", KINDS)
def test_a_split_order_rate_counts_its_own_kind_and_blocks_all(kind):
    reason = f"{kind}_order_rate"
    play(
        limits(**{reason: Rate(1, 1_000)}),
        [order(ms, legs=legs(text)) for ms in (0, 1_000) for text in KINDS.values()],
        *(order(1_999, legs=legs(KINDS[kind])), f"block orders {reason} 2/1"),
        [item for text in KINDS.values() for item in (order(legs=legs(text)), f"reject {reason}")],
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_split_execution_rate_counts_the_option_contracts_of_its_own_kind(kind):
    reason = f"{kind}_execution_rate"
    play(
        limits(**{reason: Rate(2, 1_000)}),
        [execution(ms, fills=fills(text)) for ms in (0, 1_000) for text in KINDS.values()],
        *(execution(1_999, fills=fills(KINDS[kind])), f"block orders {reason} 4/2"),
    )


def test_the_overall_rate_holds_beside_the_split_ones_and_is_named_first():
    split = order_limit(1, simple_order_rate=Rate(0, 1_000))
    play(split, order(legs=legs(KINDS["complex"])), order(), "block orders order_rate 2/1")


@pytest.mark.parametrize(
    ("text", "qty", "price", "contracts", "dollars"),
    [
        ("1C100", 10, 2 * DOLLAR, 10, 2_000),
        ("1C100 -3C105", 10, -2 * DOLLAR, 30, 2_000),
        ("100S -1C100", 10, 48 * DOLLAR, 10, 48_000),
        ("1S", 300, 50 * DOLLAR, 300, 15_000),
    ],
)
def test_an_order_may_be_as_large_as_its_limits(text, qty, price, contracts, dollars):
    def sized(**fields):
        return order(legs=legs(text), qty=qty, price=price, **fields)

    play(limits(max_order_qty=contracts, max_order_notional=dollars), sized())
    for reason, size in (("max_order_qty", contracts), ("max_order_notional", dollars)):
        reject = f"reject {reason} {size}/{size - 1}"
        play(
            order_limit(0, **{reason: size - 1}),
            *(sized(), reject, sized(replaces="a"), reject, sized(away=True)),
        )


def traded(ms, text, price=DOLLAR, **fields):
    return execution(ms, fills=fills(text, price=price), **fields)


OVER_THE_DAY = "block orders max_daily_notional 1001/1000"


@scripts(
    {
        "buys, sells and stock add up": [
            *(
                traded(0, "5C100"),
                traded(60_000, "-4C100 100S"),
                traded(99_000, "1S"),
                OVER_THE_DAY,
            ),
        ],
        "a cent over is over": [
            *(traded(0, "10C100"), traded(0, "1S", 100)),
            "block orders max_daily_notional 1000.01/1000",
        ],
        "each day starts at nothing": [traded(0, "10C100"), traded(DAY_MS, "10C100")],
        "yesterday's late execution is not today's": [
            *(traded(DAY_MS, "10C100"), traded(0, "1S"), "alert late_events"),
        ],
        "quotes are left out": [quote_limits(member="BD1"), hit(0, "99C100", member="BD1")],
        "a re-enable does not forgive it": [
            *(traded(0, "1001S"), OVER_THE_DAY, reenable(), "unblock orders", order()),
            *(traded(0, "1S"), "block orders max_daily_notional 1002/1000"),
        ],
        "joined markets bring their sums": [
            *(traded(0, "500S"), traded(0, "500S", market="GEMINI")),
            limits(max_daily_notional=1_000, markets=["ISE", "GEMINI"]),
            *(traded(0, "1S"), OVER_THE_DAY + " on ISE+GEMINI"),
        ],
    }
)
def test_a_days_notional(script):
    play(limits(max_daily_notional=1_000), *script)


RUN = "block orders identical_orders 3/2"


@scripts(
    {
        "one too many trips": [orders(2), order(999), RUN],
        "the run has a period": [orders(2), order(1_000)],
        "another size ends it": [orders(2), order(qty=2), orders(2)],
        "so does another price": [orders(2), order(price=1), orders(2)],
        "and another side": [orders(2), order(legs=legs("-1C100")), orders(2)],
        "a replace neither adds nor ends": [orders(2), order(qty=2, replaces="a"), order(), RUN],
        "the order of legs is no difference": [
            *(orders(2, legs=legs("1C100 -1C105")), order(legs=legs("-1C105 1C100")), RUN),
        ],
        "new settings keep the run": [
            *(orders(2), limits(identical_orders=Rate(2, 2_000)), order(), RUN),
        ],
    }
)
def test_identical_orders(script):
    play(limits(identical_orders=Rate(2, 1_000)), *script)


@pytest.mark.parametrize(
    ("shape", "bought", "gap"),
    [
        ("vertical", "1C100 -1C105", 5),
        ("vertical", "1P105 -1P100", 5),
        ("vertical", "2C100 -2C105", 10),
        ("butterfly", "1C95 -2C100 1C105", 5),
        ("butterfly", "1P90 -2P100 1P110", 10),
        ("box", "1C100 -1P100 1P105 -1C105", 5),
        ("calendar", "1C100later -1C100", None),
        ("calendar", "1P100later -1P100", None),
    ],
)
@pytest.mark.parametrize("way", [1, -1], ids=["bought", "sold"])
def test_a_net_price_may_pass_its_bounds_by_the_buffer_and_no_more(shape, bought, gap, way):
    def priced(cents):
        return order(
            legs=legs(bought) if way > 0 else reverse(legs(bought)), price=way * cents * 100
        )

    def reject(cents, bound):
        return [priced(cents), f"reject price_bound {way * cents / 100}/{way * bound / 100}"]

    other = "box" if shape != "box" else "vertical"
    top = (gap or 999) * 100 + 5
    play(Rulebook(price_buffers={other: 0}), priced(-6), priced(top + 1))
    play(
        *(Rulebook(price_buffers={shape: 500}), order(legs=legs(bought))),
        *(priced(-5), reject(-6, -5), priced(top), reject(top + 1, top) if gap else []),
    )


HELD = "reject reentry_required"


@scripts(
    {
        "quotes wait for it, and executions still leak": [
            *(quote(), HELD, hit(1, "2C100"), "alert leakage 2", Reenter(member="MM1"), quote()),
        ],
        "other markets do not": [quote(market="GEMINI")],
        "one for somewhere else frees nothing": [
            *(Reenter(member="MM1", option_class="ABC"), Reenter(member="MM1", book="complex")),
            *(Reenter(member="MM1", market="GEMINI"), reenable("MM1"), quote(DAY_MS), HELD),
        ],
        "none can be given in advance": [
            *(Reenter(member="MM1"), quote(), Reenter(member="MM1"), hit(1, "11C100"), PULL),
            *(quote(), HELD),
        ],
        "limits without it free the class": [quote_limits(), quote()],
    }
)
def test_reentry(script):
    play(quote_limits(volume=10, reentry_required=True), quote(), hit(0, "11C100"), PULL, *script)


SPENT = [hit(0, "6C100"), hit(DAY_MS, "5C100"), "pull_quotes contract_limit 11/10"]
NO_ROOM = "reject contract_limit"


def replenish(contracts=None, **fields):
    return Replenish(member="MM1", contracts=contracts, **fields)


@scripts(
    {
        "reaching it is allowed": [hit(0, "10C100"), quote()],
        "time does not forgive it": [SPENT, quote(2 * DAY_MS), NO_ROOM],
        "replenishing all starts afresh": [SPENT, replenish(), quote(), hit(DAY_MS, "10C100")],
        "a part must cover the leakage too": [
            *(SPENT, hit(DAY_MS, "2C100"), "alert leakage 2", replenish(2), quote(), NO_ROOM),
            *(replenish(1), quote(), hit(DAY_MS, "1C100"), SPENT[-1]),
        ],
        "no room is stored up": [replenish(99), SPENT],
        "another class's frees nothing": [SPENT, replenish(option_class="ABC"), quote(), NO_ROOM],
        "a higher limit makes room": [SPENT, quote_limits(contract_limit=11), quote()],
        "a parameter is named before it": [
            *(quote_limits(volume=10, contract_limit=10), hit(0, "11C100"), PULL, quote(), NO_ROOM),
        ],
    }
)
def test_a_contract_limit(script):
    play(quote_limits(contract_limit=10), quote(), *script)


@pytest.mark.parametrize("limit", ["volume", "delta", "vega", "contract_limit"])
@pytest.mark.parametrize(
    ("contra", "figure"),
    [("priority_customer", 2.5), ("firm", 10), ("market_maker", 5), (None, 5)],
)
def test_a_fill_counts_by_the_other_sides_weight(limit, contra, figure):
    weights = {"priority_customer": 50, "firm": 200, "professional": 0}
    play(
        quote_limits(weights=weights, **{limit: 2}),
        hit(0, "99C100", contra_capacity="professional"),
        *(hit(0, "5C100", contra_capacity=contra), f"pull_quotes {limit} {figure}/2"),
    )


def test_a_weighted_fill_takes_its_whole_size_off_the_quote():
    play(
        *(quote_limits(weights={"firm": 50}, percentage=1), quote()),
        *(hit(0, "10C100", contra_capacity="firm"), "pull_quotes percentage 33.33/1"),
    )


def blocked():
    return [order(), "block orders order_rate 1/0"]


PENDING = "alert reenable_pending order_rate 1/0"


@scripts(
    {
        "the second person lifts the block": [
            *(blocked(), reenable(by="ops-desk"), PENDING, order(), "reject order_rate"),
            *(reenable(by="risk-desk"), "unblock orders"),
        ],
        "one person twice is one person": [
            *(blocked(), reenable(by="ops-desk"), PENDING, reenable(by=" Ops-Desk "), PENDING),
        ],
        "nobody is no person": [blocked(), reenable(by=" "), "alert control_refused by"],
        "no approval is given in advance": [
            *(reenable(by="ops-desk"), blocked(), reenable(by="risk-desk"), PENDING),
        ],
        "nor kept for the next block": [
            *(
                blocked(),
                reenable(by="ops-desk"),
                PENDING,
                reenable(by="risk-desk"),
                "unblock orders",
            ),
            *(blocked(), reenable(by="risk-desk"), PENDING),
        ],
        "a kill needs its own two": [
            *(blocked(), reenable(by="ops-desk"), PENDING, Kill(member="BD1")),
            *("block orders kill everywhere", "cancel_all kill everywhere"),
            *("block quotes kill everywhere", "pull_quotes kill all everywhere"),
            *(reenable(by="risk-desk", what="orders"), "unblock orders"),
            *("alert reenable_pending kill", order(), "reject kill"),
        ],
    }
)
def test_two_people(script):
    play(Rulebook(two_person_reenable=True), order_limit(0), *script)
