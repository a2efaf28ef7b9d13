"""What is applied is what was previewed, and what is reported is what stands."""

import pytest

from riskfuse.console.auth.tokens import revoke_token
from riskfuse.schemas.controls import Appointments, Kill, Rate, Rulebook, SpeedBump
from tests.engine.script import hit, orders
from tests.support.build import at, order, order_limit, quote, quote_limits
from tests.support.console import eventually, upload

BD1 = {"type": "limits", "member": "BD1"}
REENABLE = {"type": "reenable", "member": "BD1"}
CSV_HEAD = "type,member,order_rate.max,order_rate.period_ms\n"


def limits(most, **fields):
    return BD1 | {"order_rate": {"max": most, "period_ms": 1_000}} | fields


def preview(client, *controls, **body):
    reply = client.act(*controls, path="/api/preview", **body)
    assert reply.status == 200, reply.body
    return reply.body


def outcome(client, reply):
    assert reply.status == 202, reply.body
    return client.get("/api/action", ticket=reply.body["ticket"])


def report(client, *controls, **body):
    found = outcome(client, client.act(*controls, **body))["report"]
    return found["result"], " ".join(found["lines"])


def summaries(client, member="BD1"):
    return [row["summary"] for row in client.rows("settings", member=member)]


@pytest.fixture(params=[0, 1], ids=["one worker", "the other"])
def client(exchange, request):
    return exchange.client(shard=request.param)


def test_an_edit_changes_only_its_own_fields_and_a_stale_preview_is_refused(exchange, client):
    exchange.send(order_limit(100))
    edit = [BD1 | {"order_rate": {"max": 70}}]
    state = preview(client, edits=edit)["state"]
    exchange.send(order_limit(100, execution_rate=Rate(9, 1_000), max_order_qty=5))
    assert client.act(edits=edit, state=state).status == 409
    fresh = preview(client, edits=edit)
    assert [it["field"] for it in fresh["rows"][0]["fields"]] == ["order_rate"]
    assert client.effect_of(client.act(edits=edit, state=fresh["state"])) == "applied"
    assert summaries(client) == ["order_rate 70 in 1 s; execution_rate 9 in 1 s; max_order_qty 5"]
    client.act(edits=[BD1 | {"max_order_qty": None}])
    assert summaries(client) == ["order_rate 70 in 1 s; execution_rate 9 in 1 s"]


def test_an_edit_of_a_new_place_starts_from_what_governs_there(exchange, client):
    exchange.send(order_limit(100), quote_limits(option_class="*", volume=7))
    client.act(edits=[BD1 | {"markets": ["ISE"], "max_order_qty": 5}])
    assert summaries(client)[1] == "markets ISE; order_rate 100 in 1 s; max_order_qty 5"
    client.act(edits=[{"type": "quote_limits", "member": "MM1", "class": "ABC", "delta": 3}])
    assert "class ABC; period_ms 5,000; volume 7;" in summaries(client, "MM1")[1]
    client.act(edits=[{"type": "rulebook", "default_order_rate": {"max": 9}}])
    rate = client.get("/api/rulebook")["control"]["default_order_rate"]
    assert rate == {"max": 9, "period_ms": 1_000}


@pytest.mark.parametrize(
    ("meanwhile", "action"), [(order_limit(3), limits(70)), (Kill(member="BD1"), REENABLE)]
)
def test_the_shard_refuses_an_action_that_another_has_overtaken(
    exchange, client, meanwhile, action
):
    exchange.send(order_limit(1), *orders(2))
    state = preview(client, action)["state"]
    exchange.is_paused = True
    exchange.send(meanwhile)
    reply = client.act(action, state=state)
    exchange.catch_up()
    found = outcome(client, reply)
    assert (found["effect"], found["out_of_date"]) == ("refused", True)
    assert found["refusals"] == [exchange.decisions[-1].message]
    assert client.rows("blocks")
    assert "order_rate 70 in 1 s" not in summaries(client)


def test_a_state_is_of_one_action_and_outlasts_trading(exchange, client):
    exchange.send(order_limit(1))
    both = limits(5), quote_json()
    state = preview(client, *both)["state"]
    exchange.send(*orders(2))
    assert client.act(limits(6), both[1], state=state, new=True).status == 409
    assert client.effect_of(client.act(*both, state=state, new=True)) == "applied"


def quote_json(**fields):
    figures = dict.fromkeys(("period_ms", "volume", "percentage", "delta", "vega"), 50)
    return {"type": "quote_limits", "member": "MM1", "class": "XYZ"} | figures | fields


def test_a_new_block_makes_a_reenable_stale_and_nothing_makes_a_kill_so(exchange, client):
    exchange.send(order_limit(1), *orders(2))
    state = preview(client, REENABLE)["state"]
    exchange.send(*orders(2, market="GMNI"))
    assert client.act(REENABLE, state=state).status == 409
    assert client.act({"type": "kill", "member": "BD1"}, state=state).status == 202


def test_one_block_is_lifted_alone_and_the_audit_follows(exchange, client):
    exchange.send(order_limit(1), *orders(2), Kill(member="BD1", by="b", note="runaway"))
    lift = REENABLE | {"trip": client.rows("blocks", q="kill")[0]["trip"]}
    assert "by b: runaway" in " ".join(preview(client, lift)["rows"][0]["remarks"])
    result, lines = report(client, lift)
    assert result == "still_stopped"
    assert "2 orders in 1 s" in lines
    assert [row["reason"] for row in client.rows("blocks")] == ["order_rate"]
    assert report(client, REENABLE | {"market": "ISE"}) == ("done", "BD1 is not stopped anywhere.")


def test_kills_and_loosenings_come_before_any_number_of_new_rows(exchange, client):
    exchange.send(order_limit(5), order_limit(5, member="BD2"))
    rows = "".join(f"limits,FIRM-{number},9000,1000\n" for number in range(600))
    text = f"{CSV_HEAD}{rows}limits,BD1,6,1000\nkill,BD2,,\nlimits,DB1,6,1000\n"
    found = preview(client, file=upload(text, "a.csv"))
    first = [(row["member"], row["risk"]) for row in found["rows"][:3]]
    assert first == [("BD2", "kill"), ("BD1", "loosening"), ("FIRM-0", None)]
    assert found["unknown_names"][0]["message"] == "No such member: DB1. Did you mean BD1?"


def test_a_member_that_is_named_twice_gets_only_the_later_setting(exchange, client):
    exchange.send(order_limit(100))
    file = upload(f"{CSV_HEAD}limits,BD1,50,1000\nlimits,BD1,100,1000\n", "a.csv")
    assert client.act(file=file).body["preview"]["counts"] == {"unchanged": 2}
    assert [it.order_rate.max for it in exchange.controls] == [100, 100]


def test_one_change_in_a_long_list_can_be_read_everywhere(exchange, client):
    classes = [f"C{number}" for number in range(60)]
    exchange.send(Appointments(member="MM1", role="primary", classes=classes))
    edit = {"type": "appointments", "member": "MM1", "classes": [*classes[:-1], "NEW"]}
    [field] = client.act(edits=[edit]).body["preview"]["rows"][0]["fields"]
    assert field["before"].startswith("C59 (")
    assert field["after"].startswith("NEW (")
    assert "adds NEW; drops C59" in client.rows("audit")[0]["summary"]
    assert "C58, NEW" in client.get("/api/audit.csv")


def test_a_preview_says_that_it_ends_a_trial(exchange, client):
    exchange.send(order_limit(5), order_limit(2, notify_only=True))
    [row] = preview(client, limits(5))["rows"]
    assert (row["verdict"], row["remarks"]) == (
        "changed",
        ["It ends the limits on trial for each market."],
    )


def test_a_cut_that_does_not_reach_a_market_says_so_before_and_after(exchange, client):
    exchange.send(order_limit(80), order_limit(80, markets=["ISE"]))
    assert "does not reach ISE" in preview(client, limits(1))["rows"][0]["remarks"][-1]
    result, lines = report(client, limits(1))
    assert result == "partly"
    assert "does not reach ISE" in lines
    assert "order_rate 1 in 1 s" in lines


@pytest.mark.parametrize(
    ("act", "result"),
    [
        ({"type": "replenish", "contracts": 1}, "still_stopped"),
        ({"type": "reenable"}, "still_stopped"),
        ({"type": "reenter"}, "still_stopped"),
        ({"type": "replenish", "contracts": 5}, "done"),
    ],
)
def test_a_report_says_whether_a_class_is_still_held(exchange, client, act, result):
    exchange.send(quote_limits(contract_limit=5), quote(), hit(0, "10C100"))
    assert report(client, act | {"member": "MM1"})[0] == result


def test_a_first_approval_that_waited_for_its_shard_is_reported_as_one(exchange):
    exchange.send(Rulebook(two_person_reenable=True), order_limit(1), *orders(2))
    exchange.backends[1].is_recovered, exchange.is_paused = False, True
    client = exchange.client()
    reply = client.act(REENABLE)
    assert reply.body["preview"]["counts"] == {"unknown": 1}
    exchange.backends[1].is_recovered = True
    exchange.catch_up()
    summary = outcome(client, reply)["report"]["summary"]
    assert summary == "It is recorded, and the block still stands."


@pytest.mark.parametrize(
    ("control", "words"),
    [
        ({"type": "kill", "member": "bd1"}, "No such member: bd1. Did you mean BD1?"),
        ({"type": "kill", "member": "BD1", "group": "DSEK"}, "Did you mean DESK?"),
        ({"type": "reenable", "member": "BD11"}, "Did you mean BD1?"),
        ({"type": "reenter", "member": "MM1", "class": "XZY"}, "No such class of MM1: XZY"),
    ],
)
def test_an_act_on_a_misspelt_name_is_refused_unless_it_is_new(exchange, client, control, words):
    exchange.send(order(group="DESK"), quote_limits())
    reply = client.act(control)
    assert reply.status == 422
    assert words in reply.body["error"]
    assert client.act(control, new=True).status == 202


def test_a_new_members_settings_need_a_word_only_from_a_caller_that_knows_to_give_it(client):
    state = preview(client, limits(5))["state"]
    assert client.act(limits(5), state=state).status == 422
    assert client.act(limits(5)).status == 202
    assert client.get("/api/members", name="DB1") | {"members": 0} == {
        "members": 0,
        "unknown_shards": [],
        "known": False,
        "nearest": "BD1",
    }


def test_a_member_is_never_told_another_firms_name(guarded, tokens):
    guarded.send(order_limit(5, member="BD11"))
    member = guarded.client(tokens["bd1-risk"])
    assert member.get("/api/members", name="BD1")["nearest"] is None
    assert member.get("/api/members")["members"] == []
    assert member.send("GET", "/api/members", name="BD11").status == 403
    assert "BD11" not in str(preview(member, limits(1)))
    assert member.act(edits=[BD1 | {"member": "BD11"}], path="/api/preview").status == 403


def test_pruning_removes_what_a_file_lacks_and_lifts_no_block(exchange, client):
    exchange.send(order_limit(5), order_limit(1, markets=["ISE", "ISEE"]), *orders(2))
    exchange.send(order_limit(7, starts_at=at(9_000)), quote_limits(), order_limit(5, member="B2"))
    file = upload(
        f"{CSV_HEAD.strip()},markets\nlimits,BD1,5,1000,\nlimits,BD1,1,1000,ISE\n", "a.csv"
    )
    assert client.effect_of(client.act(file=file, prune="BD1")) == "applied"
    assert summaries(client) == ["order_rate 5 in 1 s", "markets ISE; order_rate 1 in 1 s"]
    assert len(client.rows("settings")) == 4
    found = preview(client, file=file, prune=True)
    assert found["risks"] == {"loosening": 2}
    assert client.effect_of(client.act(file=file, prune=True, state=found["state"])) == "applied"
    assert len(client.rows("settings")) == 2
    assert len(client.rows("blocks")) == 1


def test_nothing_is_pruned_while_a_shard_is_unknown(exchange):
    exchange.stop(1)
    assert exchange.client().act(limits(5), prune=True).status == 503


def test_a_removal_says_what_governs_instead_and_must_name_something(exchange, client):
    exchange.send(order_limit(10), order_limit(5, group="G"))
    removal = client.rows("settings")[1]["removal"]
    assert "order_rate 10 in 1 s" in preview(client, removal)["rows"][0]["fields"][0]["after"]
    assert "for each market govern: order_rate 10 in 1 s" in report(client, removal)[1]
    reply = client.act({"type": "remove", "member": "BD1", "what": "speed_bump"})
    assert reply.status == 422
    assert "which has: limits for each market" in reply.body["error"]


def test_an_idle_members_settings_are_shown_as_they_would_judge_its_next_event(exchange, client):
    exchange.send(order_limit(5))
    assert report(client, limits(9, starts_at=at(10), ends_at=at(20)))[0] == "scheduled"

    def seen_at(ms):
        exchange.now_ns = at(ms)
        rows = client.rows("settings", member="BD1")
        governing = client.rows("governing", member="BD1")[0]["limits"][0]["limit"]
        return governing, [(it["control"]["order_rate"]["max"], it["standing"]) for it in rows]

    assert seen_at(9) == (5, [(5, "in_force"), (9, "scheduled")])
    assert seen_at(10) == (9, [(9, "in_force"), (5, "returns")])
    assert seen_at(20) == (5, [(5, "in_force")])


def test_a_time_of_day_is_the_next_in_the_rulebooks_zone(exchange, client):
    exchange.send(Rulebook(timezone="Asia/Tokyo"), order_limit(5))
    client.act(edits=[BD1 | {"starts_at": "open", "ends_at": "9:00"}])
    control = client.rows("settings")[1]["control"]
    assert (control["starts_at"][11:16], control["ends_at"][11:16]) == ("00:30", "00:00")


def test_a_member_cannot_outlast_a_temporary_limit_or_schedule_one(guarded, tokens):
    guarded.send(order_limit(5), order_limit(100, ends_at=at(9_000)))
    member = guarded.client(tokens["bd1-risk"])
    forbidden = [
        *(limits(99), limits(99, markets=["ISE"]), limits(99, ends_at=at(9_001))),
        *(limits(1, starts_at=at(50)), {"type": "remove", "member": "BD1"}),
    ]
    assert [member.act(it).status for it in forbidden] == [403] * 5
    assert member.act(limits(1), prune=True).status == 403
    assert member.act(edits=[BD1 | {"order_rate": {"max": 99}}]).status == 202
    assert member.act(limits(4)).status == 202


def test_the_governing_limits_say_where_they_come_from(exchange, client):
    exchange.send(order_limit(5, markets=["ISE", "GMNI"]), order_limit(2, group="G"))
    exchange.send(order(), order(market="MRX", group="H"))
    rows = client.rows("governing", member="BD1")
    sources = {(row["group"], *row["markets"]): row["source"] for row in rows}
    assert sources[None, "ISE", "GMNI"] == "the limits for GMNI and ISE"
    assert sources[None, "MRX"] == sources[(None,)] == "the rulebook's defaults"
    assert sources["G", "ISE"] == "the limits for group G on each market"
    assert sources["H", "MRX"].endswith("defaults, counted with the member's own orders")
    assert rows[0]["limits"][0]["last_input"] is not None
    exchange.send(quote_limits(option_class="*"), SpeedBump(member="MM1", trips=2, period_ms=9))
    exchange.send(quote())
    [row] = client.rows("governing", member="MM1", q="xyz")
    assert row["source"] == "the quote_limits for class * (simple book) on each market"


def test_an_approval_lapses_with_its_token(guarded, tokens, tmp_path):
    guarded.send(Rulebook(two_person_reenable=True), order_limit(1), *orders(2))
    desk, lead = (guarded.client(tokens[it]) for it in ("ops-desk", "ops-lead"))
    assert report(lead, REENABLE)[0] == "waiting"
    revoke_token(tmp_path / "tokens.json", "ops-lead")
    assert report(desk, REENABLE)[0] == "waiting"
    assert eventually(lambda: desk.rows("blocks", member="BD1")[0]["approved_by"] == "ops-desk")
    assert "revoked" in lead.send("GET", "/api/session").body["error"]
    assert "not known" in guarded.client("rf_x").send("GET", "/api/session").body["error"]


def test_an_acknowledgement_is_shown_and_audited(exchange, client):
    exchange.send(order_limit(1), *orders(2))
    alert = client.rows("alerts")[0]["id"]
    assert client.effect_of(client.act({"type": "acknowledge", "alerts": [alert]})) == "applied"
    [seen] = client.get("/api/alerts")["acknowledged"]
    assert (seen["alert"], seen["by"]) == (alert, "ops-desk")
    assert client.rows("audit")[0]["summary"] == f"alerts {alert}"
