"""Two workers on real Kafka."""

import asyncio
import signal
from contextlib import ExitStack

import pytest
from confluent_kafka import Producer, TopicPartition

from riskfuse.connectors.kafka.cluster import connect
from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.console.backends.direct_backend import DirectBackend
from riskfuse.console.time_slice import wait_until
from riskfuse.schemas.controls import Rulebook
from tests.support import cli
from tests.support.build import order, order_limit
from tests.support.console import Client, eventually, serving
from tests.support.kafka.plugin import options_for

pytestmark = pytest.mark.kafka


def states(client):
    shards = client.get("/api/status")["shards"]
    return [shard["state"] for shard in shards], len({shard["worker"] for shard in shards})


def blocked(client):
    found = client.get("/api/blocks")
    return None if found["unknown_shards"] else {row["member"] for row in found["rows"]}


def test_either_of_two_workers_shows_and_acts_for_both_and_outlives_the_other(
    kafka, tokens, tmp_path
):
    options = options_for(kafka)
    with ExitStack() as stack:
        processes, clients = [], []
        for number in range(2):
            log = stack.enter_context((tmp_path / f"{number}.log").open("w"))
            words = [
                "worker",
                *options,
                "--tokens",
                tmp_path / "tokens.json",
                "--log-format",
                "json",
            ]
            process, client = stack.enter_context(serving(*words, stderr=log))
            processes.append(process)
            clients.append(Client(client.url, tokens["ops-desk"]))
        for client in clients:
            eventually(client.is_ready, 120)
        for client in clients:
            eventually(lambda client=client: states(client) == (["live", "live"], 2), 120)

        with Publisher(kafka) as publisher:
            for member in ("BD1", "MM1"):
                publisher.publish(order_limit(2, 3_600_000, member=member))
                for ms in range(3):
                    publisher.publish(order(ms, member=member))
        for client in clients:
            eventually(lambda client=client: blocked(client) == {"BD1", "MM1"})
            assert [row["observed"] for row in client.rows("usage", q="order rate")] == [3, 3]
            eventually(lambda client=client: len(client.rows("alerts")) == 2)
            for block in client.rows("blocks"):
                assert client.get("/api/trip", id=block["trip"])["events"] == 3
            assert 'riskfuse_decisions_total{type="block"} 1.0' in client.get("/metrics")

        # The worker that acts is the one that does not have BD1.
        far = next(
            n
            for n in (0, 1)
            if clients[n].get("/api/blocks", local="true")["rows"][0]["member"] == "MM1"
        )
        client, member = clients[far], Client(clients[far].url, tokens["bd1-risk"])
        limits = {"type": "limits", "member": "BD1"}
        assert member.act(limits).status == 403
        tighter = member.act(limits | {"order_rate": {"max": 1, "period_ms": 3_600_000}})
        eventually(lambda: member.effect_of(tighter) == "applied")
        reply = client.act({"type": "reenable", "member": "BD1"}, note="loop fixed")
        eventually(lambda: client.effect_of(reply) == "applied")
        with TopicReader(kafka, "commands") as reader:
            last = [kafka.decoder().decode(it.value) for it in reader if it.key == b"BD1"][-1]
        assert last.message == "Orders of BD1 on ISE are re-enabled by ops-desk."

        killed = cli.run("kill", "BD1", "--by", "night-desk", "--note", "again", *options)
        assert (killed.stdout.splitlines()[-2], killed.stderr) == ("It has taken effect.", "")

        processes[1 - far].send_signal(signal.SIGKILL)
        assert 1 in client.get("/api/blocks")["unknown_shards"]
        eventually(lambda: blocked(client) == {"BD1", "MM1"}, 120)
        audit = client.rows("audit", member="BD1")
        assert [(row["type"], row["by"], row["effect"]) for row in audit] == [
            ("kill", "night-desk", "applied"),
            ("reenable", "ops-desk", "applied"),
            ("limits", "bd1-risk", "applied"),
            ("limits", None, "applied"),
        ]
    entries = cli.json_lines((tmp_path / f"{far}.log").read_text())
    assert any("an action by ops-desk" in entry["message"] for entry in entries)

    rows = cli.json_lines(cli.run("status", "--json", *options).stdout)
    assert {row["member"] for row in rows if row["type"] == "block"} == {"BD1", "MM1"}
    [shown] = cli.json_lines(cli.run("limits", "show", "BD1", "--json", *options).stdout)
    assert shown["order_rate"]["max"] == 1


def test_actions_taken_with_no_worker_running_wait_on_the_log_and_reach_its_audit(kafka, tmp_path):
    options, file = options_for(kafka), tmp_path / "limits.toml"
    file.write_text('[rulebook]\nmax_legs = 4\n[[limits]]\nmember = "BD1"\nmax_order_qty = 5\n')
    for words in (["limits", "apply", file], ["reenable", "BD1", "--note", "early"]):
        done = cli.run(*words, "--by", "ops-desk", *options)
        assert done.returncode == 0
        assert "takes effect when a worker reaches it" in done.stdout
    with serving("worker", *options) as (_, client):
        eventually(client.is_ready, 120)
        eventually(lambda: [row["effect"] for row in client.rows("audit")] == ["applied"] * 3)
        assert client.get("/api/rulebook")["control"]["max_legs"] == 4


def test_the_audit_survives_junk_and_a_rulebook_that_has_aged_out(kafka):
    rulebook, topic = Rulebook(min_period_ms=100), kafka.topic("controls")
    with Publisher(kafka) as publisher:
        publisher.publish(rulebook)
        publisher.publish(order_limit(5, 100))
    producer = Producer(kafka.confluent_settings())
    producer.produce(topic, b"junk", partition=1)
    assert producer.flush(30) == 0
    admin, _ = connect(kafka)
    for deleted in admin.delete_records([TopicPartition(topic, n, 1) for n in (0, 1)]).values():
        deleted.result()

    async def read_the_audit():
        backend = DirectBackend(kafka)
        backend.rulebook = lambda: rulebook
        backend.control_log.problem = "not read yet"
        following = asyncio.create_task(backend.follow_controls())

        async def is_read():
            return backend.control_log.problem is None

        assert await wait_until(is_read, 60)
        following.cancel()
        backend.close()
        assert "have aged out" in backend.control_log.omission
        return [
            backend.control_log.row(entry, {0: 9, 1: 9})
            for entry in backend.control_log.newest_first()
        ]

    assert [(row["type"], row["effect"]) for row in asyncio.run(read_the_audit())] == [
        ("unreadable", "refused"),
        ("limits", "applied"),
    ]
