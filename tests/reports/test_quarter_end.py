"""A broker's review: what the tally report says, and what it says that it does not know."""

import pytest

from riskfuse import Leg, Rulebook
from riskfuse.engine.base.days import trading_days
from tests.engine.rules.test_customer_controls import adjust, designate, link
from tests.engine.rules.test_professional_orders import MISSPELT, calls, on
from tests.support.build import changed
from tests.support.histories import riskfuse, saved

OCTOBER = 2016 * 12 + 9


@pytest.fixture
def report(tmp_path):
    def run(records, *options, people=None):
        if people is not None:
            (tmp_path / "people.csv").write_text(people)
            options = (*options, "--people", tmp_path / "people.csv")
        return riskfuse("report", "tallies", saved(records, tmp_path / "a.jsonl"), *options)

    return run


def pick(outcome, *names):
    assert outcome.status == 0, outcome.err
    return [tuple(row[name] for name in names) for row in outcome.rows]


def every_day(*months):
    return [on(f"{day} 10:00") for month in months for day in trading_days(month)]


@pytest.mark.parametrize("form", [["--json"], ["--csv"], []])
def test_part_of_a_month_is_never_not_over_without_a_word(report, form):
    outcome = report(every_day(OCTOBER + 2)[10:17], *form)
    assert "only 7 of 21 trading days seen; 2016-Q3 is absent" in outcome.out
    assert "56 trading days: 2016-10-03 to 2016-12-14, 2016-12-27 to 2016-12-30" in outcome.err


def test_only_a_whole_quarter_after_a_whole_quarter_has_no_caveat(report):
    days = every_day(*range(OCTOBER - 3, OCTOBER + 3))
    assert pick(report(days, "--json"), "caveat") == [("2016-Q2 is absent",)] * 3 + [("",)] * 3
    assert pick(report(days[:-1], "--json", "--from", "2016-11-15"), "orders", "caveat") == [
        (21, "2016-Q4 is partly seen"),
        (20, "only 20 of 21 trading days seen"),
    ]
    for end, unseen in (("2016-12-30", []), ("2016-12-30T12:00", ["2016-12-30"])):
        assert report(days, "--json", "--to", end).rows[-1]["days_not_seen"] == unseen


def test_whom_to_mark_from_when(report):
    records = [link("P", "C1"), adjust(8_190, month="2016-09"), on("2016-09-30"), on("2016-10-03")]
    records.append(designate("professional", "2017-02", "C2"))
    names = ("customer", "mark_as", "first_day", "last_day", "because", "caveat")
    over = ("professional", "2016-10-01", "2016-12-31", "8,191 orders in 2016-09, against 8,190")
    back = ("priority_customer", "2017-01-01", "2017-03-31", "not over in 2016-Q4")
    rows = pick(report(records, "--json", "--show", "marks", "--from", "2016-10-01"), *names)
    assert rows[0] == ("C2", "professional", "2017-02-01", "2017-02-28", "designated", "")
    assert rows[2:] == [
        *((name, *over, "") for name in ("P", "C1")),
        *((name, *back, "2016-Q4 is partly seen") for name in ("P", "C1")),
    ]


def test_a_designation_is_listed_however_far_ahead_it_is(report):
    outcome = report(
        [on("2016-10-03"), designate("professional", "2017-Q3")], "--json", "--show", "marks"
    )
    assert pick(outcome, "first_day", "last_day") == [("2017-07-01", "2017-09-30")]


def test_an_empty_list_of_marks_says_what_it_did_not_judge(report):
    outcome = report([on("2016-10-03"), on("2016-10-03", capacity="firm")], "--show", "marks")
    assert "Not judged: earlier period, days not seen, uncounted orders." in outcome.out


def test_each_order_has_its_reason_even_if_its_account_was_linked_later(report):
    day, first = "2016-10-03", on("2016-10-03", id="P", customer="C2")
    child = {"customer": "C2", "parent": "P"}
    rows = [
        (first, 1, "order"),
        (first, 0, "repeat"),
        (on(day, **child), 0, "counted_with_family"),
        (on(day, **child), 0, "same_side_and_series"),
        (on(day, text="1C105", **child), 1, "new_side_and_series"),
        (on(day, tracks_bbo=True, replaces="a", **child), 0, "same_side_and_series"),
        (on(day, tracks_bbo=True, replaces="a", **child), 1, "tracking_replace"),
        (on(day, text=calls(9)), 9, "each_leg"),
        (on(day, text="100S"), 0, "no_option"),
        (on(day, capacity="firm"), 0, "no_capacity"),
        (on(day, capacity="broker_dealer"), 0, "not_a_customer"),
    ]
    records = [*(row[0] for row in rows), on(day, customer="C3"), link("C1", "C2")]
    outcome = report(records, "--json", "--show", "orders", "--customer", "C2")
    assert pick(outcome, "adds", "reason") == [row[1:] for row in rows]


def test_the_days_add_up_to_the_month_with_what_came_before_the_start(report):
    records = [adjust(100), *every_day(OCTOBER)[:3], on("2016-10-05"), on("2016-10-08")]
    options = ("--json", "--customer", "C1", "--from", "2016-10-05")
    assert pick(report(records, *options, "--show", "days"), "day", "source", "orders")[:6] == [
        *(("2016-10", "earlier", 2), ("2016-10", "adjustment", 100), ("2016-10-05", "orders", 2)),
        *(("2016-10-06", "not_seen", None), ("2016-10-07", "not_seen", None)),
        ("2016-10-08", "orders", 1),
    ]
    assert report(records, *options, "--show", "days").rows[-1]["month_so_far"] == 105
    assert pick(report(records, *options), "orders", "adjustment") == [(105, 100)]


TWO_BROKERS = [adjust(8_189), on("2016-10-03"), on("2016-10-04", member="BD2", customer="77")]
PEOPLE = "Member;Customer;Person\nBD1;C1;Ann\nBD2;77;Ann\n"


def test_one_person_is_joined_across_members_only_when_told(report):
    assert pick(report(TWO_BROKERS, "--json"), "orders", "over") == [(8_190, False), (1, False)]
    joined = report(TWO_BROKERS, "--json", people=PEOPLE + "BD2;78;Bob\n")
    assert pick(joined, "member", "customer", "orders", "over") == [
        ("BD1 + BD2", "Ann", 8_191, True)
    ]
    assert "people.csv:4: no order of BD2's 78 was read" in joined.err
    marks = report(TWO_BROKERS, "--json", "--show", "marks", people=PEOPLE)
    assert pick(marks, "member", "customer", "first_day") == [
        *(("BD1", "C1", "2017-01-01"), ("BD2", "77", "2017-01-01")),
    ]


@pytest.mark.parametrize(
    ("options", "people", "error"),
    [
        ([], PEOPLE + "BD2;78;\n", "people.csv:4: person: is empty"),
        ([], PEOPLE + "BD2;77;Bob\n", "people.csv:4: BD2's 77 is Ann at "),
        ([], "member,customer,person\n", "people.csv: has no rows"),
        ([], "customer,person\nC1,Ann\n", "a row needs member, customer, person"),
        (["--show", "days"], None, "--show days needs --customer"),
        (["--customer", "c1"], None, "did you mean 'C1'?"),
    ],
)
def test_a_wrong_call_says_why(report, options, people, error):
    outcome = report(TWO_BROKERS, *options, people=people)
    assert (outcome.status, outcome.out) == (2, "")
    assert error in outcome.err


MONDAY, TUESDAY = "2016-10-03", "2016-10-04"
CROWD = [on(MONDAY, customer="C2", parent=f"Q{number}") for number in range(4)]
DOUBTS = {
    "C1 has 1 order not counted, for lack of a capacity": ([], [on(MONDAY, capacity="firm")]),
    "not counted, for lack of an OCC symbol": ([], [changed(on(MONDAY), legs=[Leg("X1", "buy")])]),
    "though the symbol is not OCC's": ([1], [changed(on(MONDAY), legs=[MISSPELT])]),
    "'C1' and BD1's 'c-1' may be one person": ([1, 1], [on(MONDAY), on(MONDAY, customer="c-1")]),
    "C2 has 1 order under an id that another customer used": (
        [1, 1],
        [on(MONDAY, id="a"), on(MONDAY, id="a", customer="C2")],
    ),
    "counted again for a parent of an earlier day": (
        [2],
        [on(MONDAY, id="P"), on(TUESDAY, parent="P"), on(TUESDAY, parent="P")],
    ),
    "a monitor counts 1 more for BD1's C1": (
        [1, 4],
        [Rulebook(parent_memory=3), on(MONDAY, parent="P"), *CROWD, on(MONDAY, parent="P")],
    ),
    "adjustments take 4 more off BD1's C1": ([0], [on(MONDAY), adjust(-5)]),
    "linked_accounts control for BD1 is refused": ([1], [on(MONDAY), link("P", "Q"), link("Q")]),
}


@pytest.mark.parametrize("note", DOUBTS)
def test_what_may_make_a_count_wrong_is_told(report, note):
    orders, records = DOUBTS[note]
    outcome = report(records, "--json")
    assert [row["orders"] for row in outcome.rows] == orders
    assert [it for it in DOUBTS if it in outcome.err] == [note]


def test_a_lasting_parent_counts_once_and_raises_no_doubt(report):
    children = [on(TUESDAY, parent="P"), on(TUESDAY, text="1C105", parent="P")]
    outcome = report([on(MONDAY, id="P", tif="gtc"), *children], "--json")
    assert pick(outcome, "orders") == [(2,)]
    assert "again" not in outcome.err


def test_a_customer_whom_uncounted_orders_would_take_over_is_flagged(report):
    outcome = report([adjust(8_190), on(MONDAY, capacity="firm")], "--json", "--flagged")
    assert pick(outcome, "over", "uncounted") == [(False, 1)]
    assert "1 order not counted" in outcome.rows[0]["caveat"]
