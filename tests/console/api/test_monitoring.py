"""The API's description, the probes, the metrics, and the alert rules that use them."""

import re
import time

import yaml
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from riskfuse.console.api.metrics import MAX_NAMED, OTHERS, RECENT_S
from riskfuse.schemas.controls import Kill, Reenable, Rulebook
from riskfuse.schemas.decisions import Alert
from tests.support import ROOT
from tests.support.build import execution, order, order_limit, quote, quote_limits


def samples_of(client):
    families = text_string_to_metric_families(client.get("/metrics"))
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_every_operation_answers_as_its_description_says(exchange):
    exchange.send(
        Rulebook(warn_at=[50], price_buffers={"box": 500}),
        *(order_limit(0), order(customer="c", capacity="priority_customer"), Kill(member="BD1")),
        *(quote_limits(percentage=12.5, weights={"firm": 50}, reentry_required=True), quote()),
        execution(1, 3, member="MM1", quote_book="simple"),
        order(member="NO-LIMITS"),
    )
    client = exchange.client()
    document = client.get("/openapi.json")
    validate(document)

    def check(value, described):
        schema = described["content"]["application/json"]["schema"]
        Draft202012Validator(schema | {"components": document["components"]}).validate(value)

    control = {"type": "limits", "member": "BD1", "order_rate": {"max": 1, "period_ms": 1_000}}
    action = {"controls": [control], "by": "ops-desk", "note": "why"}
    given = {"ticket": client.act(control).body["ticket"]}
    given["id"] = client.rows("trips", q="order rate")[0]["id"]
    for path, operations in document["paths"].items():
        [(method, operation)] = operations.items()
        query = {it["name"]: given[it["name"]] for it in operation["parameters"] if it["required"]}
        if body := action if method == "post" else None:
            check(body, operation["requestBody"])
        reply = client.send(method.upper(), path, body, **query)
        described = operation["responses"][str(reply.status)]
        assert list(described["content"]) == [reply.headers.get_content_type()]
        if isinstance(reply.body, dict):
            check(reply.body, described)
            assert reply.body.get("rows") != [], f"{path} was not put to the test"
        check(client.send("DELETE", path).body, operation["responses"]["default"])
    manual = "".join((ROOT / "docs" / it).read_text() for it in ("api.md", "monitoring.md"))
    assert [path for path in document["paths"] if f"`{path}" not in manual] == []


def test_a_recovering_worker_is_healthy_but_not_ready_and_claims_no_lag(exchange):
    client = exchange.client()
    assert client.is_ready()
    exchange.backends[0].is_recovered = False
    assert (client.get("/healthz"), client.is_ready()) == ({"ok": True}, False)
    samples = samples_of(client)
    assert (samples["riskfuse_ready",], samples["riskfuse_shard_live", "0"]) == (0, 0)
    assert ("riskfuse_lag_records", "0") not in samples


def test_metrics_count_what_this_worker_has_committed(exchange):
    exchange.send(order_limit(1), order(5_000), order(0), order(5_001), order(5_002))
    exchange.backends[1].lag = 7
    expected = {
        ("riskfuse_events_total", "1"): 5,
        ("riskfuse_decisions_total", "block"): 1,
        ("riskfuse_decisions_total", "reject"): 1,
        ("riskfuse_decisions_total", "unblock"): 0,
        ("riskfuse_late_events_total", "1"): 1,
        ("riskfuse_dead_letters_total", "1"): 0,
        ("riskfuse_blocked_members", "1"): 1,
        ("riskfuse_lag_records", "1"): 7,
        ("riskfuse_decision_delay_seconds_bucket", "0.01"): 0,
        ("riskfuse_decision_delay_seconds_bucket", "0.025"): 3,
    }
    samples = samples_of(exchange.client(shard=1))
    assert {key: samples.get(key) for key in expected} == expected


def labels_of(client, name):
    return {key[1:] for key in samples_of(client) if key[0] == name}


def test_every_worker_names_the_recent_trips_and_the_owner_names_the_blocks(exchange):
    now_ns = time.time_ns()
    exchange.appended_ns = now_ns - (RECENT_S + 1) * 10**9
    exchange.send(Kill(member="LONG-AGO"), Reenable(member="LONG-AGO"))
    exchange.appended_ns = now_ns
    exchange.send(order_limit(1), order(0), order(1), quote_limits(volume=1), quote())
    exchange.send(execution(2, 3, member="MM1", quote_book="simple"))
    exchange.feed.add(0, now_ns, Alert(reason="unacknowledged", severity="critical"))
    for client in (exchange.client(shard=0), exchange.client(shard=1)):
        trips = labels_of(client, "riskfuse_trip_age_seconds")
        assert trips == {("BD1", "order_rate"), ("MM1", "volume")}
        assert labels_of(client, "riskfuse_critical_alert_age_seconds") == {("", "unacknowledged")}
    owner = exchange.client(shard=1)
    assert labels_of(owner, "riskfuse_member_blocked") == {("BD1", "order_rate", "1")}
    exchange.send(Reenable(member="BD1"))
    assert labels_of(owner, "riskfuse_member_blocked") == set()


def test_a_flood_of_trips_makes_few_series_and_hides_no_other_reason(exchange):
    exchange.appended_ns = time.time_ns()
    exchange.send(order_limit(1), order(0), order(1))
    exchange.send(*(Kill(member=f'M"{number}') for number in range(4 * MAX_NAMED)))
    for name in ("riskfuse_trip_age_seconds", "riskfuse_member_blocked"):
        found = {labels[:2] for labels in labels_of(exchange.client(shard=1), name)}
        assert len(found) == MAX_NAMED + 2
        assert {("BD1", "order_rate"), (OTHERS, "kill")} <= found


def test_the_alert_rules_use_only_metrics_that_are_served(exchange):
    [group] = yaml.safe_load((ROOT / "docker" / "alerts.yml").read_text())["groups"]
    expressions = " ".join(rule["expr"] for rule in group["rules"])
    used = set(re.findall(r"(?<!:)riskfuse_\w+", expressions))
    assert len(used) >= 6
    # A metric with labels may have no sample yet.
    families = text_string_to_metric_families(exchange.client().get("/metrics"))
    assert used <= {it.name for family in families for it in family.samples or [family]}
