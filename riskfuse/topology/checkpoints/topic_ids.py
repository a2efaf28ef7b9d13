"""Tells an input topic from another of the same name, by the id that Kafka gives each new topic.

The journal names records by their offsets. In a topic that was deleted and made again, the same
offsets hold other records, so following the journal there would quietly give a wrong state.
"""

from collections.abc import Mapping, Sequence
from typing import Final

from confluent_kafka import KafkaError

from riskfuse.connectors.kafka.cluster import LastingAdmin, require_topics
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.topology import fatal_errors
from riskfuse.topology.formats.journal import TOPICS

_WATCHED: Final = (*TOPICS, "journal")


class TopicIds:
    """`ids` has those of the inputs and the journal, as of this object's creation. It blocks."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._admin = LastingAdmin(connection)
        self.ids = self.fetch(_WATCHED)
        present = set(map(connection.topic, self.ids))
        require_topics(connection, map(connection.topic, _WATCHED), present)

    def require_same(self, recorded: Mapping[str, str], offsets: Sequence[int]) -> None:
        """Raises if an input that history has read up to `offsets` is another topic now."""
        # A journal with a new id is a copy, as after a restore. Its inputs have new ids too.
        if recorded.get("journal") == self.ids["journal"]:
            for topic, offset in zip(TOPICS, offsets, strict=True):
                if offset > 0 and recorded[topic] != self.ids[topic]:
                    raise fatal_errors.made_again(self._connection.topic(topic))

    def require_unchanged(self) -> list[str]:
        """Asks Kafka again, and raises if a topic has been replaced. Returns any that are gone."""
        present = self.fetch(_WATCHED)
        for topic in present:
            if present[topic] != self.ids[topic]:
                raise fatal_errors.made_again(self._connection.topic(topic))
        return [self._connection.topic(topic) for topic in _WATCHED if topic not in present]

    def fetch(self, topics: Sequence[str]) -> dict[str, str]:
        """The present ids of those of the topics that exist."""
        found = self._admin.describe_topics(topics, [KafkaError.UNKNOWN_TOPIC_OR_PART])
        return {name: str(topic.topic_id) for name, topic in found.items()}
