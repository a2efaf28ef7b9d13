"""Keeps a reader of Kafka going through any outage."""

import logging
import threading
from abc import ABC, abstractmethod
from typing import Final

from confluent_kafka import KafkaException

from riskfuse.connectors.kafka.cluster import cause_of
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.registry import RegistryUnavailable
from riskfuse.errors import RiskfuseError

log = logging.getLogger(__name__)

ASK_TIMEOUT_S: Final = 3.0

_RETRY_S: Final = 1.0


class Follower(ABC):
    """`problem` says why nothing is being read, or is empty."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.problem = self._waiting = f"Kafka at {connection.bootstrap} has not answered yet"

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                self._follow(stopping)
            except (RiskfuseError, RegistryUnavailable) as error:
                self._note_problem(str(error))
            except KafkaException as error:
                self._note_problem(cause_of(error))
            stopping.wait(_RETRY_S)

    @abstractmethod
    def _follow(self, stopping: threading.Event) -> None:
        """Reads until it is stopped, fails, or has to begin again."""

    def _note_problem(self, problem: str) -> None:
        if problem and self.problem in ("", self._waiting):
            log.warning("%s; trying again", problem)
        self.problem = problem
