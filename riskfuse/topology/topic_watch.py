"""Watches, while a worker runs, for topics that are made again or set up to lose records."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Final

from riskfuse.connectors.kafka.cluster import connect
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_facts import describe, topic_warnings
from riskfuse.connectors.kafka.topics import ALL_TOPICS, CHANGELOGS
from riskfuse.errors import RiskfuseError
from riskfuse.topology.checkpoints.topic_ids import TopicIds
from riskfuse.topology.fatal_errors import FatalError, Truncated, deleted

log = logging.getLogger(__name__)

_ROUND_S: Final = 2.0
_ROUNDS_BETWEEN_SETTINGS: Final = 30
_ROUNDS_TO_BELIEVE: Final = 3  # One broker may briefly not know a topic.


class TopicWatch:
    """`note_loss` is called when a changelog has been made again, and must be written anew."""

    def __init__(self, connection: Connection, note_loss: Callable[[], None]) -> None:
        self.topic_ids = TopicIds(connection)
        self._connection = connection
        self._note_loss = note_loss
        self._changelog_ids = self.topic_ids.fetch(CHANGELOGS)
        self._warnings: list[str] = []

    async def run(self) -> None:
        """Raises `FatalError` if an input or the journal is deleted or made again."""
        rounds_gone = 0
        for number in count():
            try:
                if number % _ROUNDS_BETWEEN_SETTINGS == 0:
                    await asyncio.to_thread(self._warn_of_settings)
                gone = await asyncio.to_thread(self.topic_ids.require_unchanged)
                rounds_gone = rounds_gone + 1 if gone else 0
                if rounds_gone >= _ROUNDS_TO_BELIEVE:
                    raise deleted(gone[0])
                await self.follow_changelogs()
            except FatalError:
                raise
            except RiskfuseError as error:
                log.debug("%s", error)  # If Kafka stays out of reach, the watchdog says so.
            await asyncio.sleep(_ROUND_S)

    async def cause_behind(self, error: Truncated) -> FatalError:
        """A topic that was made again looks truncated to whoever fetches from it."""
        with suppress(RiskfuseError, TimeoutError):
            try:
                await asyncio.wait_for(asyncio.to_thread(self.topic_ids.require_unchanged), 3)
            except FatalError as made_again:
                return made_again
        return error

    async def follow_changelogs(self) -> None:
        ids = await asyncio.to_thread(self.topic_ids.fetch, CHANGELOGS)
        earlier, self._changelog_ids = self._changelog_ids, ids
        for name in CHANGELOGS:
            topic = self._connection.topic(name)
            if name in earlier and name not in ids:
                log.warning("%s is gone, so checkpoints wait; run `riskfuse topics create`", topic)
            elif ids.get(name) != earlier.get(name):
                log.warning("%s has been made again, and gets its checkpoints anew", topic)
                self._note_loss()

    def _warn_of_settings(self) -> None:
        admin, _ = connect(self._connection)
        warnings = topic_warnings(describe(admin, map(self._connection.topic, ALL_TOPICS)))
        for warning in warnings:
            if warning not in self._warnings:
                log.warning("unsafe topic settings: %s", warning)
        self._warnings = warnings
