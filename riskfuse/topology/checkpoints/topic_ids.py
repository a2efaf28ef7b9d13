"""Tells an input topic from another of the same name, by the id that Kafka gives each new topic.

The journal names records by their offsets. In a topic that was deleted and made again, the same
offsets hold other records, so following the journal there would quietly give a wrong state.
"""

from collections.abc import Mapping, Sequence

from confluent_kafka import KafkaException, TopicCollection

from riskfuse.connectors.kafka.cluster import REQUEST_TIMEOUT_S, cause_of, connect
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.errors import RiskfuseError
from riskfuse.topology import fatal_errors
from riskfuse.topology.formats.journal import TOPICS


class TopicIds:
    """`ids` has those of the inputs and the journal, as of this object's creation. It blocks."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._admin, _ = connect(connection)
        self.ids = self._fetch()

    def require_same(self, recorded: Mapping[str, str], offsets: Sequence[int]) -> None:
        """Raises if an input that history has read up to `offsets` is another topic now."""
        # A journal with a new id is a copy, as after a restore. Its inputs have new ids too.
        if recorded.get("journal") == self.ids["journal"]:
            for topic, offset in zip(TOPICS, offsets, strict=True):
                if offset > 0 and recorded[topic] != self.ids[topic]:
                    raise fatal_errors.made_again(self._connection.topic(topic))

    def require_unchanged(self) -> None:
        """Asks Kafka again, and raises if any of the topics has been replaced since."""
        for topic, present in self._fetch().items():
            if present != self.ids[topic]:
                raise fatal_errors.made_again(self._connection.topic(topic))

    def _fetch(self) -> dict[str, str]:
        names = {self._connection.topic(topic): topic for topic in (*TOPICS, "journal")}
        answers = self._admin.describe_topics(
            TopicCollection(list(names)), request_timeout=REQUEST_TIMEOUT_S
        )
        try:
            return {topic: str(answers[name].result().topic_id) for name, topic in names.items()}
        except KafkaException as error:
            raise RiskfuseError(f"cannot describe the topics: {cause_of(error)}") from None
