"""The header that carries a publisher's order across topics.

Kafka keeps order only within a partition, and a shard reads four. A publisher therefore numbers
what it sends to each shard, so that the worker can tell a record that has outrun another.
"""

import struct
from typing import Final

HEADER: Final = "riskfuse-seq"

_LAYOUT: Final = struct.Struct(">QQ")


def pack(run: int, number: int) -> bytes:
    """`run` tells publishers apart; `number` counts a run's records on one shard, from 0."""
    return _LAYOUT.pack(run, number)


def parse(value: bytes | None) -> tuple[int, int] | None:
    """The run and the number, or None for a value of any other shape."""
    if value is None or len(value) != _LAYOUT.size:
        return None
    run, number = _LAYOUT.unpack(value)
    return run, number
