"""Exports all state to one file, beside running workers.

The file is a short archive in a zip: each shard's checkpoint, and the steps and input since. So
exporting loads no engine, and the importer decides those few steps again.
"""

import os
import time
import zipfile
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from riskfuse.connectors.kafka.cluster import has_members, partition_counts
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.errors import RiskfuseError
from riskfuse.topology import fatal_errors
from riskfuse.topology.archive.copier import Copier, add_snapshot
from riskfuse.topology.archive.index import Index, hole_text
from riskfuse.topology.checkpoints import pages
from riskfuse.topology.checkpoints.logs import Logs
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import ORIGIN, TOPICS, JournalPosition, JournalStep

_CATCH_UP_S: Final = 30.0
_FEW_OFFSETS: Final = 10_000
_RETRY_S: Final = 0.2
_SALVAGE_ADVICE: Final = "--salvage exports the last checkpoints alone"


@dataclass
class Exported:
    """`undecided` counts the input that was on the topics at the start, and is not in the state."""

    shards: int
    had_workers: bool
    undecided: int = 0
    oldest_ms: int = 0


def export_state(
    connection: Connection, path: Path, salvage: bool, show: Callable[[Copier], None]
) -> Exported:
    logs = Logs(connection)
    shards = partition_counts(connection, ["orders"])["orders"] if salvage else logs.shard_count()
    result = Exported(shards, has_members(connection, "workers"))
    input_ends = logs.bounds(TOPICS)[1]
    deadline_s = time.monotonic() + _CATCH_UP_S * result.had_workers
    with TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as temporary:
        folder = Path(temporary) / "state"
        with closing(Index.open_to_write(folder)) as index:
            copier = Copier(connection, index)
            show(copier)
            copier.begin(
                shards,
                state={
                    "exported_ms": time.time_ns() // 10**6,
                    "is_salvage": salvage,
                    "had_workers": result.had_workers,
                },
            )
            for shard in range(shards):
                ends = [input_ends[topic, shard] for topic in TOPICS]
                _export_shard(copier, logs, shard, ends, deadline_s, salvage, result)
            if not salvage and copier.holes:
                cause = hole_text(index, copier.holes[0]).replace("archived", "exported")
                raise RiskfuseError(f"{cause}; {_SALVAGE_ADVICE}")
        _zip(folder, Path(temporary) / "zip")
        os.replace(Path(temporary) / "zip", path)
    return result


def _export_shard(
    copier: Copier,
    logs: Logs,
    shard: int,
    ends: list[int],
    deadline_s: float,
    salvage: bool,
    result: Exported,
) -> None:
    begun, finished = _copy_checkpoint(copier, logs, shard)
    firsts = logs.bounds(TOPICS)[0]
    if salvage:
        result.oldest_ms = min(filter(None, (result.oldest_ms, begun.sealed_ms)), default=0)
    else:
        step = copier.copy_journal(shard, begun.next_step_offset)
        while (
            _undecided(logs, shard, _ends_of(step, begun), ends) and time.monotonic() < deadline_s
        ):
            time.sleep(_RETRY_S)
            resumed = None if copier.index.parts["journal", shard] else begun.next_step_offset
            step = copier.copy_journal(shard, resumed) or step
        if (step.number if step else begun.step) < finished.step:
            raise fatal_errors.truncated(logs.where("journal", shard), finished.journal_offset)
        decided = _ends_of(step, begun)
        result.undecided += _undecided(logs, shard, decided, ends)
        if step is not None and (ids := logs.topic_ids()):
            ids.require_same(step.topic_ids, step.ends)
        for topic, start, end in zip(TOPICS, begun.offsets, decided, strict=True):
            # The earlier controls are wanted for the listings, which are in no checkpoint.
            start = min(start, firsts[topic, shard]) if topic == "controls" else start
            copier.copy_input(topic, shard, start, end)
    if salvage:
        copier.copy_input("controls", shard, firsts["controls", shard])
    copier.index.cut(shard)


def _copy_checkpoint(
    copier: Copier, logs: Logs, shard: int
) -> tuple[JournalPosition, JournalPosition]:
    """The newest intact one, if there is any. Returns where it was begun and finished."""
    for records in chain(map(logs.tables, [shard] * 2), logs.snapshots(shard, lambda _: True)):
        with suppress(Unreadable):
            manifest = pages.checked_manifest(shard, records)
            keys = [key for ref in (*manifest.pages, *manifest.segments) for key in ref.keys(shard)]
            wanted = {key: records[key] for key in (*keys, pages.manifest_key(shard))}
            add_snapshot(copier.index, shard, wanted)
            return manifest.begun, manifest.finished
    return ORIGIN, ORIGIN


def _ends_of(step: JournalStep | None, begun: JournalPosition) -> list[int]:
    return begun.offsets if step is None else step.ends


def _undecided(logs: Logs, shard: int, decided: list[int], ends: list[int]) -> int:
    """Offsets that hold no record, such as a transaction's marker, do not count."""
    count = 0
    for topic, start, end in zip(TOPICS, decided, ends, strict=True):
        if end - start > _FEW_OFFSETS:
            count += end - start
        elif start < end:
            count += sum(1 for _ in logs.inputs(topic, shard, start, end))
    return count


def _zip(folder: Path, target: Path) -> None:
    with target.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            for path in sorted(it for it in folder.rglob("*") if it.is_file()):
                archive.write(path, path.relative_to(folder))
        file.flush()
        os.fsync(file.fileno())
