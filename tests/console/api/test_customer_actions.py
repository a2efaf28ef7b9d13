"""Controls on customers: their previews and outcomes, and the Customers table."""

from tests.console.api.test_previews import preview, report
from tests.engine.rules.test_customer_controls import adjust, designate, link
from tests.engine.rules.test_professional_orders import placed
from tests.support.console import pick

C1 = {"member": "BD1", "customer": "C1"}
ADJUST = C1 | {"type": "tally_adjustment", "month": "2016-10", "orders": -2}
LINK = C1 | {"type": "linked_accounts", "accounts": ["C2"]}
DESIGNATE = C1 | {"type": "designation", "status": "professional", "period": "2016-11"}
CLEAR, OVER = "priority_customer (by tallies)", "professional (by tallies)"


def changes(row):
    return [(it["field"], it["before"], it["after"]) for it in row["fields"]]


def test_a_correction_is_previewed_applied_once_and_reported(exchange):
    client = exchange.client()
    exchange.send(placed(), adjust(8_190))
    seen = preview(client, ADJUST)
    (row,) = seen["rows"]
    assert (row["verdict"], row["risk"]) == ("changed", "loosening")
    assert changes(row) == [
        ("C1's orders in 2016-10", "8,191 of 8,190", "8,189 of 8,190"),
        ("C1's status in 2017-01", OVER, CLEAR),
    ]
    assert "adjusted by +8,190 already" in row["remarks"][0]
    assert "is no longer over" in row["remarks"][1]
    exchange.send(placed())  # Orders go on, and put no preview out of date.
    result, lines = report(client, ADJUST, state=seen["state"])
    assert result == "done"
    assert "C1's orders in 2016-10: 8,190 of 8,190" in lines
    assert client.act(ADJUST, state=seen["state"]).status == 409


def test_a_link_and_a_designation_say_what_changes_and_a_preview_changes_nothing(exchange):
    client = exchange.client()
    exchange.send(placed(), adjust(8_190, "C2"))
    rows = sorted(preview(client, LINK, DESIGNATE, LINK)["rows"], key=lambda row: row["index"])
    assert [row["verdict"] for row in rows] == ["changed", "changed", "unchanged"]
    assert changes(rows[0])[:2] == [
        ("C2 is tallied as", "C2", "C1"),
        ("C1's orders in 2016-10", "1 of 8,190", "8,191 of 8,190"),
    ]
    assert changes(rows[1]) == [("C1's status in 2016-11", CLEAR, "professional (by designation)")]
    assert len(client.rows("customers")) == 2
    assert "C1's linked accounts: C2" in report(client, LINK)[1]
    chained = preview(client, LINK | {"customer": "C2"})["rows"][0]
    assert chained["verdict"] == "refused"
    assert (
        "check the spelling"
        in preview(client, ADJUST | {"customer": "c1"})["rows"][0]["remarks"][0]
    )


def test_only_an_operator_may_send_them(guarded, tokens):
    member = guarded.client(tokens["bd1-risk"])
    assert [member.act(it).status for it in (ADJUST, LINK, DESIGNATE)] == [403] * 3
    assert guarded.controls == []


def test_the_table_has_a_row_for_each_person(exchange):
    exchange.send(placed(), placed(customer="C2"), link("P", "C1", "C2"), adjust(7, "C3"))
    exchange.send(designate("professional", "2016-10", "C4"), designate("professional", "2016-12"))
    rows = exchange.client().rows("customers")
    assert sorted(pick(rows, "customer", "orders", "professional", "professional_from")) == [
        *(("C3", 7, False, None), ("C4", 0, True, None), ("P", 2, False, "2016-12")),
    ]
