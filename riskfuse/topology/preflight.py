"""What a worker checks before it takes any shard."""

from contextlib import suppress

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.connectors.kafka.topics import verify_topics
from riskfuse.topology import fatal_errors
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import JournalStep


def shard_count(connection: Connection) -> int:
    """Returns the number of shards, having checked the topics and the journal against it."""
    shards = verify_topics(connection)
    with TopicReader(connection, "journal") as reader:
        for oldest in reader:
            # An unreadable step is left for recovery, which reports it in more detail.
            with suppress(Unreadable):
                written_with = JournalStep.unpack(oldest.value).shards
                if written_with != shards:
                    raise fatal_errors.repartitioned(connection.topic("orders"), written_with)
                break
    return shards
