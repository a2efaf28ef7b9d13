"""Changes topics as retention or an operator would."""

from confluent_kafka import TopicPartition
from confluent_kafka.admin import (
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
)

from riskfuse.connectors.kafka.cluster import connect
from riskfuse.connectors.kafka.topic_reader import TopicReader
from tests.support.kafka.records import wait_for


def age_out(connection, topics, keep=0):
    """Deletes all but the last `keep` offsets of each partition, as retention would."""
    with TopicReader(connection, topics, {}) as reader:
        ends = reader.end_offsets
    cuts = [
        TopicPartition(connection.topic(topic), partition, max(0, end - keep))
        for (topic, partition), end in ends.items()
    ]
    admin, _ = connect(connection)
    _finish(admin.delete_records(cuts))


def empty_compacted(connection, topics, keep=0):
    """`age_out` for compacted topics, from which Kafka would refuse to delete records."""
    configure(connection, topics, "cleanup.policy", "delete")
    age_out(connection, topics, keep)
    configure(connection, topics, "cleanup.policy", "compact")


def configure(connection, topics, name, value):
    admin, _ = connect(connection)
    entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resources = [
        ConfigResource("topic", connection.topic(topic), incremental_configs=[entry])
        for topic in topics
    ]
    _finish(admin.incremental_alter_configs(resources))
    wait_for(
        lambda: all(it[name].value == value for it in _finish(admin.describe_configs(resources)))
    )


def delete(connection, topics):
    admin, _ = connect(connection)
    names = {connection.topic(topic) for topic in topics}
    _finish(admin.delete_topics(list(names)))
    wait_for(lambda: not names & connect(connection)[1].keys())


def add_partitions(connection, topics, total):
    admin, _ = connect(connection)
    names = [connection.topic(topic) for topic in topics]
    _finish(admin.create_partitions([NewPartitions(name, total) for name in names]))
    wait_for(lambda: {connect(connection)[1][name] for name in names} == {total})


def _finish(answers):
    return [answer.result() for answer in answers.values()]
