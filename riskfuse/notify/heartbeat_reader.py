"""Notes when each shard was last heard, by this machine's monotonic clock alone."""

import threading
import time
from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.link_topics import LinkTopics, missing_topics_text
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.errors import RiskfuseError
from riskfuse.notify.follower import ASK_TIMEOUT_S, Follower

_QUIET_S: Final = 1.5


class HeartbeatReader(Follower):
    """`heard_s` has every shard once their number is known, with None until it is heard.

    It is replaced and never changed, so any thread may look.
    """

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.heard_s: dict[int, float | None] = {}

    def _follow(self, stopping: threading.Event) -> None:
        topics = LinkTopics(self._connection)
        ids = topics.ids(ASK_TIMEOUT_S)
        if "heartbeats" not in ids:
            raise RiskfuseError(missing_topics_text(self._connection, ids))
        with TopicReader(self._connection, "heartbeats", "end", until=None) as reader:
            self._note_problem("")
            answered_s = time.monotonic()
            while not stopping.is_set():
                shards, now_s = {it.partition for it in reader.poll()}, time.monotonic()
                self.heard_s = {
                    shard: now_s if shard in shards else self.heard_s.get(shard)
                    for shard in range(topics.shards)
                }
                if shards:
                    answered_s = now_s
                elif now_s > answered_s + _QUIET_S:
                    # This tells silent workers from a Kafka that is away, or a topic made anew.
                    if topics.ids(ASK_TIMEOUT_S) != ids:
                        return
                    answered_s = time.monotonic()
