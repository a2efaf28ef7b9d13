"""Works around how confluent-kafka raises errors from calls that run delivery callbacks."""

from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

T = TypeVar("T")


def call_producer(call: Callable[[float], T], timeout_s: float) -> T:
    """Makes a call such as `flush`. Raises `KafkaException` on a fatal error, such as fencing.

    confluent-kafka goes on running callbacks with that error pending, and Python may then turn it
    into a `SystemError`.
    """
    try:
        return call(timeout_s)
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KafkaException):
            raise cause from None
        raise KafkaException(KafkaError(KafkaError._FATAL, str(error), fatal=True)) from error
