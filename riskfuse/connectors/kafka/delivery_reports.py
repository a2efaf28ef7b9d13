"""Makes a producer's calls that run its delivery reports."""

from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

T = TypeVar("T")


def serve(call: Callable[[float], T], timeout_s: float) -> T:
    """Raises `KafkaException` if the producer has failed for good, as by being fenced.

    confluent-kafka goes on running reports with that error pending, and Python may then turn it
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
