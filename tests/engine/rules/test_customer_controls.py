"""Adjustments, designations and linked accounts."""

from dataclasses import replace

from riskfuse import Designation, Engine, LinkedAccounts, Rulebook, TallyAdjustment
from riskfuse.engine import views
from riskfuse.engine.rules.professional import corrections
from tests.engine.rules.test_professional_orders import MISMARKED, OVER, october, on, placed
from tests.engine.script import play, scripts
from tests.engine.test_invariants import dump, load


def adjust(orders, customer="C1", month="2016-10"):
    return TallyAdjustment(member="BD1", customer=customer, month=month, orders=orders)


def designate(status, period="2017-Q1", customer="C1"):
    return Designation(member="BD1", customer=customer, status=status, period=period)


def link(person, *accounts):
    return LinkedAccounts(member="BD1", customer=person, accounts=list(accounts))


def over(name, orders):
    return f"alert professional_threshold {name} {orders}/8190"


def cleared(name, orders):
    return f"alert professional_cleared {name} {orders}/8190"


def refused(field):
    return f"alert control_refused {field}"


def counts(engine):
    return {row.customer: row.orders for row in views.tallies(engine.members["BD1"])}


HALVES = [adjust(4_400, "C1"), adjust(4_400, "C2")]


@scripts(
    {
        "an opening count is added to": [
            adjust(8_190),
            placed(),
            OVER,
            on("2017-01-03"),
            MISMARKED,
        ],
        "it may be over by itself": [adjust(8_191), OVER, placed()],
        "a correction takes a customer back under, who may go over again": [
            *(october(8_191), OVER, adjust(-1), cleared("C1", 8_190), on("2017-01-03")),
            *(placed(away=True), OVER, on("2017-01-03"), MISMARKED),
        ],
        "one that comes first is taken off later orders": [adjust(-1), october(8_191)],
        "a designation holds for its quarter": [
            *(designate("professional"), on("2016-12-30"), on("2017-01-03"), MISMARKED),
            *(on("2017-03-31"), MISMARKED, on("2017-04-03")),
        ],
        "it overrules the tallies, and a later one overrules it": [
            *(adjust(8_191), OVER, designate("priority_customer"), on("2017-01-03")),
            *(designate("professional", "2017-02"), on("2017-02-01"), MISMARKED, on("2017-03-01")),
        ],
        "a designated customer's orders may be rejected": [
            *(Rulebook(reject_mismarked=True), designate("professional", "2016-10")),
            *(placed(), "reject mismarked_order", MISMARKED),
        ],
        "linked accounts go over together, and are told of once a day": [
            *(link("P", "C1", "C2"), adjust(8_189, "P"), placed(), placed(customer="C2")),
            *(over("P", 8_191), on("2017-01-03"), "alert mismarked_order P"),
            on("2017-01-03", customer="C2"),
        ],
        "a link reaches back, and so does its undoing": [
            *(HALVES, link("C1", "C2"), over("C1", 8_800), link("C1", "C1", "C2")),
            *(link("C1"), cleared("C1", 4_400), cleared("C2", 4_400), on("2017-01-03")),
        ],
        "an account moves to the person that names it last": [
            *(HALVES, link("P", "C1", "C2"), over("P", 8_800), link("Q", "C2")),
            cleared("P", 4_400),
        ],
        "an account's designation is its person's, while it is linked": [
            *(designate("professional", customer="C2"), link("C1", "C2"), on("2017-01-03")),
            *(MISMARKED, link("C1"), on("2017-01-04")),
        ],
        "links do not chain": [
            *(link("P", "C1"), link("C1", "C2"), refused("customer")),
            *(link("Q", "P"), refused("accounts")),
        ],
        "bad fields are named": [
            *(adjust(1, month="2016-13"), refused("month"), adjust(1, month="2016-Q4")),
            *(refused("month"), adjust(None), refused("orders"), adjust(1, "")),
            *(refused("customer"), designate("firm"), refused("status")),
            *(designate("professional", "2100-Q1"), refused("period")),
            *(link("P", ""), refused("accounts")),
        ],
    }
)
def test_what_the_controls_do(script):
    play(*script)


def test_all_of_it_outlives_a_restart_and_unlinking_gives_each_account_its_own():
    engine = play(link("P", "C1", "C2"), placed(), placed(customer="C2"), adjust(5))
    engine = load(Engine(), *dump(play(designate("professional"), engine=engine)))
    assert counts(engine) == {"P": 7}
    assert views.tallies_of(engine.members["BD1"], "C2") == views.tallies(engine.members["BD1"])
    standing = views.corrections_of(engine.members["BD1"], "C2")
    assert [replace(it, by=None) for it in standing[:3]] == [
        *(link("P", "C1", "C2"), adjust(5, "P"), designate("professional", "2017-01", "P")),
    ]
    assert counts(play(link("P"), engine=engine)) == {"C1": 6, "C2": 1}
    play(on("2017-01-03"), MISMARKED, engine=engine)


def test_the_oldest_adjusted_month_makes_way():
    months = [f"{year}-{month:02}" for year in range(2010, 2021) for month in range(1, 13)]
    engine = play(
        [adjust(1, month=it) for it in months], adjust(1, month="2010-12"), refused("month")
    )
    assert [row.month for row in views.tallies(engine.members["BD1"])] == months[-120:]


def test_a_month_has_room_for_so_many_customers():
    engine = play(adjust(1))
    table = engine.members["BD1"].tallies.corrections.adjustments[2016 * 12 + 9]
    for number in range(corrections.MAX_CUSTOMERS_A_MONTH - 1):
        table.add(str(number), 1)
    play(adjust(1), adjust(1, "C2"), refused("customer"), engine=engine)


def test_links_are_bounded_for_a_person_and_for_a_member():
    full = [link(f"P{n}", *(f"{n}-{it}" for it in range(200))) for n in range(100)]
    play(
        *(link("Q", *map(str, range(201))), refused("accounts"), full),
        *(link("Q", "new"), refused("accounts"), link("Q", "0-0"), link("Q", "new")),
    )
