"""A Kafka record that could not be read or made no sense, kept with its offset and the cause."""

from dataclasses import dataclass, replace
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


def cut_to_fit(letter: DeadLetter) -> DeadLetter:
    """Cuts the cause, key and value to fit a Kafka message, and records the value's full size."""
    return replace(
        letter,
        cause=letter.cause[:MAX_CAUSE_LENGTH].encode(errors="backslashreplace").decode(),
        key=letter.key and letter.key[:MAX_KEY_BYTES],
        value=letter.value and letter.value[:MAX_VALUE_BYTES],
        value_size=len(letter.value or b""),
    )
