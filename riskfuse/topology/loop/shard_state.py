"""What a shard remembers besides its engine. It is part of every checkpoint."""

import hashlib
from typing import Any, Final

from riskfuse.topology.loop.record_batches import InputRecord

MAX_RUNS: Final = 1_024
MAX_BROADCASTS: Final = 4_096
SAME_BROADCAST_NS: Final = 1_000_000_000


class Run:
    """How far a publisher's numbered records have been taken."""

    def __init__(self, expected: int) -> None:
        self.expected = expected
        self.heard_at = 0

    def passed(self, number: int) -> None:
        if number >= self.expected:
            self.expected = number + 1


class SchemaWanted(Exception):
    """A record names a registry's schema that this shard has not met."""

    def __init__(self, schema_id: int) -> None:
        super().__init__(f"schema id {schema_id} is not in the journal")
        self.schema_id = schema_id


class ShardState:
    def __init__(self) -> None:
        self.schemas: dict[int, str] = {}
        self.held_at: dict[str, int] = {}
        self._runs: dict[int, Run] = {}
        self._heard = 0
        self._broadcasts: dict[bytes, tuple[int, list[int]]] = {}

    def schema_text(self, schema_id: int) -> str:
        """Stands in for the registry, so that its later answers cannot change the past."""
        if schema_id not in self.schemas:
            raise SchemaWanted(schema_id)
        return self.schemas[schema_id]

    def run(self, run_id: int) -> Run:
        """Forgets the longest silent first, since one that is forgotten is waited for."""
        run = self._runs.get(run_id)
        if run is None:
            if len(self._runs) >= MAX_RUNS:
                del self._runs[min(self._runs, key=self._heard_at)]
            run = self._runs[run_id] = Run(0)
        self._heard += 1
        run.heard_at = self._heard
        return run

    def is_new_broadcast(self, delivery: InputRecord, first_partition: int) -> bool:
        """The same bytes, sent to several partitions at about the same time, are one control."""
        digest = hashlib.blake2b(delivery.value or b"", digest_size=16).digest()
        known = self._broadcasts.get(digest)
        if known is not None:
            appended_ns, partitions = known
            is_near = abs(delivery.appended_ns - appended_ns) <= SAME_BROADCAST_NS
            if is_near and first_partition not in partitions:
                partitions.append(first_partition)
                return False
        elif len(self._broadcasts) >= MAX_BROADCASTS:
            del self._broadcasts[next(iter(self._broadcasts))]
        self._broadcasts[digest] = (delivery.appended_ns, [first_partition])
        return True

    def to_fields(self) -> dict[str, Any]:
        return {
            "schemas": {str(schema_id): text for schema_id, text in self.schemas.items()},
            "held_at": dict(self.held_at),
            "runs": {
                str(it): self._runs[it].expected for it in sorted(self._runs, key=self._heard_at)
            },
            "broadcasts": [
                {"digest": digest, "appended_ns": known[0], "partitions": list(known[1])}
                for digest, known in self._broadcasts.items()
            ],
        }

    def load(self, fields: dict[str, Any]) -> None:
        self.schemas = {int(schema_id): text for schema_id, text in fields["schemas"].items()}
        self.held_at = fields["held_at"]
        self._runs = {int(run_id): Run(expected) for run_id, expected in fields["runs"].items()}
        self._broadcasts = {
            known["digest"]: (known["appended_ns"], known["partitions"])
            for known in fields["broadcasts"]
        }

    def _heard_at(self, run_id: int) -> int:
        return self._runs[run_id].heard_at
