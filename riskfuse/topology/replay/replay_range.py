"""The part of the history between `--from` and `--to`, each given as a time or as offsets.

A time selects records by their corrected time, wherever they are in the journal. Offsets cut a
shard's order at the first record that reaches one of them. The start is inclusive, the end not.
"""

import re
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Final

from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.files.fields.times import TimeReader
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.formats.journal import TOPICS

# No offset has more digits than this, and no time in nanoseconds has so few.
_OFFSET: Final = re.compile(r"(?:([^:\s]*[a-z]):(?:(\d{1,6}):)?)?(\d{1,15})", re.ASCII)
_EXPECTED: Final = "a time such as 2026-10-05T09:30:00, or offsets such as orders:0:1500"


@dataclass(frozen=True)
class RangeBound:
    """One end of a range. `offsets` are by (topic, partition); None means every partition."""

    ts: int | None = None
    offsets: dict[tuple[str, int | None], int] = field(default_factory=dict)

    def offsets_in(self, shard: int) -> dict[str, int]:
        everywhere = {topic: at for (topic, part), at in self.offsets.items() if part is None}
        own = {topic: at for (topic, part), at in self.offsets.items() if part == shard}
        return everywhere | own

    def covers(self, shard: int) -> bool:
        return not self.offsets or bool(self.offsets_in(shard))


@dataclass(frozen=True)
class ReplayRange:
    start: RangeBound = field(default_factory=RangeBound)
    end: RangeBound = field(default_factory=RangeBound)

    def __post_init__(self) -> None:
        ends = [(self.start.ts, self.end.ts)]
        ends += [(at, self.end.offsets.get(tp)) for tp, at in self.start.offsets.items()]
        if any(start is not None and end is not None and start > end for start, end in ends):
            raise RiskfuseError("--from is after --to")

    def shards(self, count: int) -> list[int]:
        return [it for it in range(count) if self.start.covers(it) and self.end.covers(it)]

    def is_partial(self) -> bool:
        return self.start != RangeBound() or self.end != RangeBound()

    def holds_time(self, ts: int) -> bool:
        start, end = self.start.ts, self.end.ts
        return (start is None or start <= ts) and (end is None or ts < end)


def parse_bound(option: str, texts: list[str], zone: tzinfo, shards: int) -> RangeBound:
    """Parses the values of `--from` or `--to`, which may be repeated to give several offsets."""
    matches = [_OFFSET.fullmatch(part.strip()) for text in texts for part in text.split(",")]
    if all(matches):
        pairs = [pair for it in matches if it for pair in _offsets(option, it, shards)]
        return RangeBound(offsets=dict(pairs))
    if len(texts) > 1:
        raise RiskfuseError(f"{option} takes {_EXPECTED}; only offsets can be repeated")
    try:
        return RangeBound(ts=TimeReader(zone, NumberReader(), lambda _: None, None).read(texts[0]))
    except InvalidRecord as error:
        raise RiskfuseError(f"{option} takes {_EXPECTED}: {error}") from None


def _offsets(
    option: str, match: re.Match[str], shards: int
) -> list[tuple[tuple[str, int | None], int]]:
    topic = None if match[1] is None else match[1].rpartition(".")[2]
    partition = None if match[2] is None else int(match[2])
    if topic is not None and topic not in TOPICS:
        raise RiskfuseError(f"{option}: the topic {match[1]} is not one of {', '.join(TOPICS)}")
    if partition is not None and partition >= shards:
        raise RiskfuseError(
            f"{option}: there is no partition {partition}; the last is {shards - 1}"
        )
    return [((name, partition), int(match[3])) for name in TOPICS if topic in (None, name)]
