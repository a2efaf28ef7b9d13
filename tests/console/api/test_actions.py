"""Actions, their previews and their audit."""

import csv
import io

import pytest

from riskfuse.console.backends.control_log import ControlLog, ControlOffset
from riskfuse.schemas.controls import Kill, Limits, Reenable, Rulebook
from riskfuse.schemas.record import InvalidRecord
from tests.support.build import execution, order, order_limit, quote, quote_limits
from tests.support.console import upload

KILL = {"type": "kill", "member": "BD1"}
REENABLE = {"type": "reenable", "member": "BD1"}
FILE = """
[[limits]]
member = "BD1"
order_rate = { max = 5, period_ms = 1000 }

[[limits]]
member = "BD2"
order_rate = { max = 9, period_ms = 1000 }

[[speed_bump]]
member = "MM1"
trips = 3
period_ms = 5000
"""


def test_an_action_is_pending_until_its_shard_has_committed_it(exchange):
    exchange.is_paused = True
    client = exchange.client()
    reply = client.act(KILL, note="runaway")
    assert exchange.controls == [Kill(member="BD1", by="ops-desk", note="runaway")]
    assert client.effect_of(reply) == client.rows("audit")[0]["effect"] == "pending"
    exchange.catch_up()
    assert client.effect_of(reply) == client.rows("audit")[0]["effect"] == "applied"
    assert exchange.client(shard=1).effect_of(reply) == "applied"


def test_a_control_that_the_shard_refuses_after_all_is_shown_as_refused(exchange):
    exchange.is_paused = True
    exchange.send(Kill(member="BD1"))
    client = exchange.client()
    reply = client.act(REENABLE | {"market": "ISE"})
    exchange.catch_up()
    outcome = client.get("/api/action", ticket=reply.body["ticket"])
    assert outcome == {"effect": "refused", "refusals": [exchange.decisions[-1].message]}
    assert [row["effect"] for row in client.rows("audit")] == ["refused", "applied"]


def test_an_operator_can_act_on_a_shard_that_is_down_and_is_not_told_that_it_worked(exchange):
    exchange.stop(1)
    client = exchange.client()
    reply = client.act(REENABLE)
    assert reply.body["preview"]["counts"] == {"unknown": 1}
    assert client.effect_of(reply) == client.rows("audit")[0]["effect"] == "unknown"
    assert client.act(REENABLE | {"what": "all"}).status == 422


def test_a_preview_of_a_file_shows_what_changes_on_every_shard_and_sends_nothing(exchange):
    exchange.send(order_limit(7, cancel_all=True), order_limit(9, member="BD2"))
    preview = exchange.client().act(path="/api/preview", file=upload(FILE)).body
    assert preview["counts"] == {"new": 1, "changed": 1, "unchanged": 1}
    assert [row["member"] for row in preview["rows"]] == ["BD1", "MM1", "BD2"]
    assert preview["risks"] == {"loosening": 1}
    assert preview["rows"][0]["fields"] == [
        {"field": "order_rate", "before": "7 in 1 s", "after": "5 in 1 s"},
        {"field": "cancel_all", "before": "on", "after": None},
    ]
    assert len(exchange.controls) == 2


def test_the_settings_in_force_can_be_sent_again_and_change_nothing(exchange):
    exchange.send(
        order_limit(7, markets=["ISE", "GMNI", "MCRY"]),
        order_limit(3, markets=["GMNI"]),
        order_limit(5, group="desk"),
        order_limit(2, notify_only=True),
        quote_limits(percentage=33.3, weights={"firm": 50}),
        quote_limits(volume=1, notify_only=True),
    )
    client = exchange.client()
    controls = [row["control"] for row in client.rows("settings")]
    controls.append(client.get("/api/rulebook")["control"])
    assert client.act(*controls, path="/api/preview").body["counts"] == {"unchanged": 7}


def test_a_rulebook_in_a_file_governs_the_limits_after_it_on_every_shard(exchange):
    brief = FILE.replace("period_ms = 1000", "period_ms = 100")
    client = exchange.client()
    assert "limits.toml" in client.act(file=upload(brief)).body["error"]
    reply = client.act(file=upload("[rulebook]\nmin_period_ms = 100\n" + brief))
    assert client.effect_of(reply) == "applied"
    assert [client.get("/api/audit", limit=1, q=q)["total"] for q in ("", "rulebook")] == [4, 1]


def test_reentering_and_replenishing_end_a_hold(guarded, tokens):
    fill = execution(1, 9, member="MM1", quote_book="simple")
    guarded.send(quote_limits(contract_limit=5, reentry_required=True), quote(), fill)
    maker = guarded.client(tokens["mm1-risk"], shard=1)
    for remedy in ("replenish", "reenter"):
        assert [row["remedy"] for row in maker.rows("blocks")] == [remedy]
        assert maker.effect_of(maker.act({"type": remedy, "member": "MM1"})) == "applied"
    assert maker.rows("blocks") == []


def test_two_people_are_two_tokens_whatever_the_request_says(guarded, tokens):
    guarded.send(Rulebook(two_person_reenable=True), order_limit(0), order())
    first, second = guarded.client(tokens["ops-desk"]), guarded.client(tokens["ops-lead"])
    assert first.act(REENABLE).body["preview"]["counts"] == {"approval": 1}
    first.act(REENABLE | {"by": "ops-lead"}, by="ops-lead")
    first.act(file=upload('[[reenable]]\nmember = "BD1"\nby = "ops-lead"\n'))
    assert [row["approved_by"] for row in first.rows("blocks", member="BD1")] == ["ops-desk"]
    assert [row["by"] for row in first.rows("audit", q="reenable BD1")] == ["ops-desk"] * 3
    second.act(REENABLE)
    assert first.rows("blocks", member="BD1") == []


@pytest.mark.parametrize("member", [" padded ", "e\u0301", "a/b?c#d%", "1.2E+15", "<b>\n"])
def test_a_member_is_killed_under_its_exact_name(exchange, member):
    exchange.client().act({"type": "kill", "member": member})
    assert {row["member"] for row in exchange.client().rows("blocks", member=member)} == {member}


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"{", 400, "not JSON"),
        (b"\xff", 400, "not JSON"),
        ([], 400, "either controls or a file"),
        ({"controls": [KILL], "by": "ops-desk"}, 400, "note is missing"),
        ({"controls": [KILL], "note": "why", "by": " "}, 400, "by is missing"),
        ({"controls": [KILL], "note": 7}, 400, "note must be text"),
        ({"controls": [KILL], "note": "\ud800"}, 400, "surrogate"),
        ({"controls": [KILL], "notes": "why"}, 400, "notes is not one of"),
        ({"controls": []}, 400, "0 controls"),
        ({"controls": [KILL, 7]}, 400, "control 2"),
        ({"controls": [{"type": "kill"}]}, 400, "member"),
        ({"controls": [KILL | {"member": ""}]}, 400, "member"),
        ({"controls": [KILL | {"market": "ISE"}]}, 400, "market"),
        ({"controls": [KILL | {"ts": "2099-01-01T00:00:00Z"}]}, 400, "in the future"),
        (
            {"controls": [{"type": "cancel", "ts": 10**18, "member": "A", "order_id": "1"}]},
            400,
            "event",
        ),
        ({"file": "limits.toml"}, 400, "base64"),
        ({"file": upload("[[limits]\n")}, 400, "limits.toml"),
        (
            {"controls": [KILL, {"type": "speed_bump", "member": "MM1"}], "by": "a", "note": "b"},
            422,
            "trips is missing",
        ),
    ],
)
def test_a_bad_action_gets_an_error_and_none_of_it_is_sent(exchange, body, status, words):
    reply = exchange.client().send("POST", "/api/actions", body)
    assert (reply.status, exchange.controls) == (status, [])
    assert words in reply.body["error"]


def test_the_export_keeps_names_and_notes_as_text(exchange):
    exchange.send(Kill(member="=cmd()", by="@ops", note='+1,"two"\nlines'))
    reply = exchange.client().send("GET", "/api/audit.csv")
    [row] = csv.DictReader(io.StringIO(reply.body.removeprefix("\ufeff")))
    assert (row["member"], row["by"], row["note"]) == ("'=cmd()", "'@ops", '\'+1,"two"\nlines')
    assert (row["type"], row["effect"]) == ("kill", "applied")


def test_the_audit_lists_each_control_once_however_it_was_sent():
    log, rulebook = ControlLog(2), Rulebook(max_legs=4)
    log.add(ControlOffset(0, 0), 1, Reenable(member="BD1"))  # on the wrong partition
    log.add(ControlOffset(1, 0), 2, Reenable(member="BD1"))
    log.add(ControlOffset(1, 1), 3, rulebook)
    log.add(ControlOffset(0, 1), 4, rulebook)
    log.add(ControlOffset(0, 2), 5, InvalidRecord("not Avro"))
    log.add(ControlOffset(1, 2), 6, Limits(member="BD1", max_order_qty=-1))

    def effects(committed):
        rows = [log.row(entry, committed) for entry in log.newest_first()]
        return [(row["type"], row["effect"]) for row in rows]

    assert effects({0: 3, 1: 3}) == [
        ("limits", "refused"),
        ("unreadable", "refused"),
        ("rulebook", "applied"),
        ("reenable", "applied"),
    ]
    assert ("rulebook", "pending") in effects({0: 3, 1: 1})
