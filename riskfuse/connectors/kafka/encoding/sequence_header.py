"""The header that carries a publisher's order across topics.

Kafka keeps order only within a partition, and a shard reads four. A publisher therefore numbers
what it sends to each shard, so that the worker can notice a record that arrives out of turn.
"""

import struct
from typing import Final

HEADER: Final = "riskfuse-seq"

_LAYOUT: Final = struct.Struct(">QQ")


def pack(run: int, number: int) -> bytes:
    """The header's value. `run` names a publisher, and `number` counts from 0 on each shard."""
    return _LAYOUT.pack(run, number)
