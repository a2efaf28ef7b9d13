"""A Kafka record that could not be read or made no sense, kept with its offset and the cause."""

from dataclasses import dataclass
from typing import ClassVar, Final

# A dead letter must itself fit into a Kafka message, whatever the size of the original.
MAX_KEY_BYTES: Final = 4_096
MAX_VALUE_BYTES: Final = 524_288
MAX_CAUSE_LENGTH: Final = 2_000


@dataclass(frozen=True, kw_only=True)
class DeadLetter:
    """A refused record. `ts` is its append time, and `value_size` its size before any cut."""

    type: ClassVar[str] = "dead_letter"
    ts: int
    topic: str
    partition: int
    offset: int
    cause: str
    key: bytes | None = None
    value: bytes | None = None
    value_size: int = 0


def make_dead_letter(
    *,
    ts: int,
    topic: str,
    partition: int,
    offset: int,
    cause: str,
    key: bytes | None,
    value: bytes | None,
) -> DeadLetter:
    """Builds a dead letter, with its cause, key and value cut to fit a Kafka message."""
    return DeadLetter(
        ts=ts,
        topic=topic,
        partition=partition,
        offset=offset,
        cause=cause[:MAX_CAUSE_LENGTH].encode(errors="backslashreplace").decode(),
        key=None if key is None else key[:MAX_KEY_BYTES],
        value=None if value is None else value[:MAX_VALUE_BYTES],
        value_size=0 if value is None else len(value),
    )
