import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka.partitioner import DefaultPartitioner
from confluent_kafka.admin import ConfigResource

from riskfuse.connectors.kafka.cluster import connect
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.topics import ALL_TOPICS, TopicSpec, create_topics, verify_topics
from riskfuse.errors import RiskfuseError
from tests.support import cli
from tests.support.kafka.plugin import options_for


def settings_of(connection, topic):
    admin, _ = connect(connection)
    [answer] = admin.describe_configs([ConfigResource("topic", connection.topic(topic))]).values()
    return {name: entry.value for name, entry in answer.result().items()}


def test_members_are_partitioned_as_a_port_of_javas_partitioner_does_it():
    chance = random.Random(3)
    for length in range(1, 200):
        member = "".join(chance.choices("ABCxyz019-é東", k=length % 23 + 1))
        partitions = list(range(chance.randint(1, 64)))
        expected = DefaultPartitioner()(member.encode(), partitions, partitions)
        assert partition_of(member, len(partitions)) == expected


@pytest.mark.kafka
def test_creating_twice_makes_every_topic_once(make_topics):
    connection = make_topics(None)
    create = ["topics", "create", "--json", *options_for(connection)]
    made = cli.json_lines(cli.run(*create, "--partitions", 3, "--retention-days", 2).stdout)
    again = cli.json_lines(cli.run(*create).stdout)
    rows = [{"topic": connection.topic(name), "partitions": 3} for name in ALL_TOPICS]
    assert made == [row | {"created": True} for row in rows]
    assert again == [row | {"created": False} for row in rows]
    orders = settings_of(connection, "orders")
    assert (orders["message.timestamp.type"], orders["retention.ms"]) == (
        "LogAppendTime",
        "172800000",
    )
    assert settings_of(connection, "rates-changelog")["cleanup.policy"] == "compact"
    assert verify_topics(connection) == 3


@pytest.mark.kafka
def test_two_concurrent_creations_both_succeed(make_topics):
    connection = make_topics(None)
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(create_topics, [connection] * 2, [1, 1]))
    created = [state.topic for states in runs for state in states if state.created]
    assert sorted(created) == sorted(map(connection.topic, ALL_TOPICS))


@pytest.mark.kafka
@pytest.mark.parametrize(
    ("existing", "complaint"),
    [
        (TopicSpec("alerts", {}, partitions=5), "alerts has 5 partitions, not 2"),
        (TopicSpec("orders", {}), "=CreateTime, and needs message.timestamp.type=LogAppendTime"),
        (TopicSpec("rates-changelog", {"cleanup.policy": "compact,delete"}), "policy=compact;"),
    ],
)
def test_a_misconfigured_topic_is_named_and_nothing_is_created(make_topics, existing, complaint):
    connection = make_topics(None)
    create_topics(connection, 2, specs=[existing])
    with pytest.raises(RiskfuseError, match=complaint):
        create_topics(connection, 2)
    with pytest.raises(RiskfuseError, match=r"no topic .*controls; run `riskfuse topics create"):
        verify_topics(connection)


def errors_of(*options):
    """What each command says, all being run at once."""
    commands = [("topics", "create"), ("watch", "alerts"), ("publish", "-")]
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda words: cli.run(*words, *options, input=""), commands))


def test_an_unreachable_broker_is_one_line():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for result in errors_of("--bootstrap", address):
            [line] = result.stderr.splitlines()
            assert line.startswith(f"riskfuse: cannot reach Kafka at {address}: ")
            assert (result.returncode, result.stdout) == (2, "")


@pytest.mark.kafka
@pytest.mark.parametrize("words", [("watch", "alerts"), ("publish", "-")])
def test_a_missing_topic_is_one_line(make_topics, words):
    connection = make_topics(None)
    result = cli.run(*words, *options_for(connection), input="")
    [line] = result.stderr.splitlines()
    assert line.endswith(f"run `riskfuse topics create --prefix {connection.prefix}`")
    assert result.returncode == 2
