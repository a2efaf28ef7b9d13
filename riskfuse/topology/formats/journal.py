"""The journal: the order in which a shard took its records, a step at a time.

A step holds the order itself, and whatever else cannot be derived again: which records were dead
letters and why, and the schemas that a registry supplied. So following it needs neither the merge
nor the registry, and gives the same result in any later version.
"""

from dataclasses import asdict, dataclass
from typing import Final, Self

from riskfuse.schemas.decisions import CRITICAL, WARNING, Alert
from riskfuse.topology.formats import envelope

STEP_HEADER: Final = "riskfuse-step"

# A move is a lane's index plus what became of the record at its head.
LANE_BITS: Final = 3
APPLIED: Final = 0
DEAD: Final = 4
PASSED: Final = 8  # forwarded to the member's shard, or the copy of a control already applied
HELD: Final = 12  # not taken yet: the wait for a registry was alerted


@dataclass(frozen=True)
class StepRemark:
    """Why a record was dead-lettered or held."""

    offset: int
    appended_ns: int
    member: str | None
    cause: str

    def alert(self, fate: int, topic: str, shard: int) -> Alert:
        name = f"{topic}-{shard}-{self.offset}"
        where = f"offset {self.offset} of {topic} partition {shard}"
        if fate == DEAD:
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
    """avsc/step-1.avsc documents the fields."""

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
    """The point in a shard's history that follows step number `step`."""

    step: int
    moves: int
    offsets: list[int]
    journal_offset: int
    latest_ts: int
    sealed_ms: int

    def after(self, step: JournalStep, written_at: int) -> "JournalPosition":
        moves = self.moves + len(step.moves)
        return JournalPosition(
            step.number, moves, step.ends, written_at + 1, step.latest_ts, step.sealed_ms
        )


ORIGIN: Final = JournalPosition(0, 0, [0, 0, 0, 0], 0, 0, 0)
