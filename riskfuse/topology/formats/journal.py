"""The journal, which records the order in which a shard processed its input.

Each entry is a *step*: the work between two commits. It has a *move* (one byte) for each record,
and whatever cannot be derived again: why a record was a dead letter, and the schemas that a
registry supplied. Following it therefore needs neither the merge nor the registry, and gives the
same decisions for as long as the rules are unchanged.
"""

from dataclasses import asdict, dataclass
from typing import Final, Self

from riskfuse.schemas.decisions import CRITICAL, WARNING, Alert
from riskfuse.topology.formats import envelope

STEP_HEADER: Final = "riskfuse-step"

# A move is a lane's index plus its record's outcome: 5 is a dead letter from lane 1, orders.
LANE_BITS: Final = 3
APPLIED: Final = 0
DEAD: Final = 4
PASSED: Final = 8  # forwarded to the member's shard, or skipped as a copy of an applied control
HELD: Final = 12  # not taken yet: an alert said that it waits for the schema registry


@dataclass(frozen=True)
class StepRemark:
    """Why a record was dead-lettered or held."""

    offset: int
    appended_ns: int
    member: str | None
    cause: str

    def alert(self, outcome: int, topic: str, shard: int) -> Alert:
        name = f"{topic}-{shard}-{self.offset}"
        where = f"offset {self.offset} of {topic} partition {shard}"
        if outcome == DEAD:
            return Alert(
                id=f"dead-letter-{name}",
                ts=self.appended_ns,
                member=self.member,
                reason="dead_letter",
                severity=WARNING,
                message=f"The record at {where} went to dead letters: {self.cause}",
            )
        return Alert(
            id=f"registry-{name}",
            ts=self.appended_ns,
            reason="registry_unavailable",
            severity=CRITICAL,
            message=f"Shard {shard} decides nothing until it can read {where}: {self.cause}",
        )


@dataclass(frozen=True)
class JournalStep:
    """One journal entry. avsc/step-1.avsc documents the fields."""

    number: int
    shards: int
    starts: list[int]
    ends: list[int]
    moves: bytes
    remarks: list[StepRemark]
    schemas: dict[int, str]
    decided: int
    latest_ts: int
    sealed_ms: int

    def pack(self) -> bytes:
        remarks = [asdict(remark) for remark in self.remarks]
        schemas = {str(schema_id): text for schema_id, text in self.schemas.items()}
        return envelope.pack("step", vars(self) | {"remarks": remarks, "schemas": schemas})

    @classmethod
    def unpack(cls, data: bytes | None) -> Self:
        fields = envelope.unpack("step", data)
        fields["remarks"] = [StepRemark(**remark) for remark in fields["remarks"]]
        fields["schemas"] = {int(schema_id): text for schema_id, text in fields["schemas"].items()}
        return cls(**fields)


@dataclass(frozen=True)
class JournalPosition:
    """The point in a shard's history just after step number `step`. `moves` is a running total."""

    step: int
    moves: int
    offsets: list[int]
    journal_offset: int
    latest_ts: int
    sealed_ms: int

    def after(self, step: JournalStep, journal_offset: int) -> "JournalPosition":
        moves = self.moves + len(step.moves)
        return JournalPosition(
            step.number, moves, step.ends, journal_offset + 1, step.latest_ts, step.sealed_ms
        )


ORIGIN: Final = JournalPosition(0, 0, [0, 0, 0, 0], 0, 0, 0)
