"""Connects to Kafka within seconds, or raises a one-line error that says why it cannot."""

import re
import time
from collections.abc import Container, Iterable
from typing import Final

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.errors import RiskfuseError

SILENCE_TIMEOUT_S: Final = 8.0
REFUSAL_TIMEOUT_S: Final = 2.0
REQUEST_TIMEOUT_S: Final = 30.0

_ATTEMPT_TIMEOUT_S: Final = 1.0
_STATE_NOTE: Final = re.compile(r" \(after \d+ms in state [^)]*\)|^\S+: ")


def connect(connection: Connection) -> tuple[AdminClient, dict[str, int]]:
    """Returns a connected admin client, and the partition count of each topic that it can see."""
    errors: list[KafkaError] = []
    # A healthy broker can take long to answer while it creates many partitions.
    settings = {"error_cb": errors.append, "socket.timeout.ms": int(REQUEST_TIMEOUT_S * 1_000)}
    try:
        admin = AdminClient(connection.confluent_settings(settings))
    except KafkaException as error:
        raise RiskfuseError(f"cannot set up the Kafka client: {cause_of(error)}") from None
    started_s = time.monotonic()
    while True:
        try:
            # Asking for one topic by name could create it, with the wrong settings.
            topics = admin.list_topics(timeout=_ATTEMPT_TIMEOUT_S).topics
            return admin, {name: len(topic.partitions) for name, topic in topics.items()}
        except KafkaException:
            admin.poll(0)
        is_refused = any(error.code() == KafkaError._ALL_BROKERS_DOWN for error in errors)
        if time.monotonic() - started_s >= (REFUSAL_TIMEOUT_S if is_refused else SILENCE_TIMEOUT_S):
            raise RiskfuseError(_diagnose(connection, errors))


def partition_counts(connection: Connection, names: Iterable[str]) -> dict[str, int]:
    """Counts by short name, such as `orders`. Raises `RiskfuseError` if a topic is missing."""
    _, counts = connect(connection)
    names = list(names)
    require_topics(connection, map(connection.topic, names), counts)
    return {name: counts[connection.topic(name)] for name in names}


def require_topics(connection: Connection, topics: Iterable[str], known: Container[str]) -> None:
    proviso = " that this account may see" if connection.sasl or connection.tls else ""
    for topic in topics:
        if topic not in known:
            raise RiskfuseError(
                f"Kafka at {connection.bootstrap} has no topic {topic}{proviso}; "
                f"run `riskfuse topics create --prefix {connection.prefix}`"
            )


def cause_of(error: KafkaException | KafkaError) -> str:
    """librdkafka's message for an error, without its codes and connection states."""
    detail = error.args[0] if isinstance(error, KafkaException) else error
    return _STATE_NOTE.sub("", detail.str()) if isinstance(detail, KafkaError) else str(detail)


def _diagnose(connection: Connection, errors: list[KafkaError]) -> str:
    where = f"Kafka at {connection.bootstrap}"
    latest = {error.code(): cause_of(error) for error in errors}
    if KafkaError._AUTHENTICATION in latest:
        return f"{where} refused the login: {latest[KafkaError._AUTHENTICATION]}"
    if KafkaError._SSL in latest:
        return f"cannot make a TLS connection to {where}: {latest[KafkaError._SSL]}"
    if KafkaError._RESOLVE in latest:
        return f"cannot reach {where}: the host name is unknown"
    if "refused" in latest.get(KafkaError._TRANSPORT, ""):
        return f"cannot reach {where}: connection refused; is it running, and is --bootstrap right?"
    return f"cannot reach {where}: no answer; check --bootstrap, and the TLS and SASL settings"
