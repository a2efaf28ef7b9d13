"""Reads an exported state: every member as it stood, whichever shard it was on."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from riskfuse.connectors.kafka.encoding.codec import fingerprint_in
from riskfuse.engine import saved_state
from riskfuse.engine.control_validation import refusal_of
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Listings
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.archive.archived_logs import ArchivedLogs
from riskfuse.topology.archive.index import Index
from riskfuse.topology.checkpoints.recovery import RestoredShard, ShardHistory
from riskfuse.topology.checkpoints.snapshots import TOPIC
from riskfuse.topology.formats.journal import JournalPosition
from riskfuse.topology.loop.follower import decide_all


@dataclass
class ExportedState:
    """`head` is that of the file's index. `counts` has the highest number under each letter of the
    exchange's own ids, and `highest_id` that of any id.
    """

    head: dict[str, Any]
    exchange: bytes = b""
    members: dict[str, dict[str, bytes]] = field(default_factory=dict)
    failures: dict[str, tuple[int, int]] = field(default_factory=dict)
    listings: list[Listings] = field(default_factory=list)
    positions: list[JournalPosition] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    highest_id: int = 0


def read_state(path: Path) -> ExportedState:
    with _unzipped(path) as folder:
        try:
            return _read(Index.read(folder))
        except RiskfuseError as error:
            raise RiskfuseError(f"{path}: {str(error).replace(f'{folder}/', '')}") from None


def _read(index: Index) -> ExportedState:
    if "state" not in index.head:
        raise RiskfuseError("it is an archive, and not an exported state")
    logs, found = ArchivedLogs(index), ExportedState(index.head)
    for shard in range(logs.shard_count()):
        state = _restored(index, logs, shard)
        engine = state.engine
        if shard == 0:
            found.exchange, found.listings = (
                saved_state.dump_exchange(engine),
                _listings(logs, state),
            )
        for letter, count in engine.out.counts.items():
            found.counts[letter] = max(count, found.counts.get(letter, 0))
        outboxes = [engine.out, *(member.out for member in engine.members.values())]
        found.highest_id = max(
            [
                found.highest_id,
                engine.rulebook.ids_after,
                *(n for it in outboxes for n in it.counts.values()),
            ]
        )
        found.failures |= state.shard_state.failures.counts
        found.positions.append(state.position)
        for name in list(engine.members):
            found.members[name] = saved_state.dump_member(engine, name)
            del engine.members[name]
    return found


def _restored(index: Index, logs: ArchivedLogs, shard: int) -> RestoredShard:
    history = ShardHistory(logs, shard)
    state = history.load()
    if state.source is None and index.parts[TOPIC, shard]:
        raise RiskfuseError(f"the checkpoint of shard {shard} cannot be loaded")
    if not index.head["state"]["is_salvage"]:
        for step, entries in history.steps(state):
            state.require_same_decisions(shard, step, decide_all(entries, state.engine))
    return state


def _listings(logs: ArchivedLogs, state: RestoredShard) -> list[Listings]:
    latest: dict[tuple[str | None, str | None], Listings] = {}
    decoder = logs.decoder()
    for stored in logs.records("controls", 0, logs.bounds(["controls"])[0]["controls", 0]):
        with suppress(InvalidRecord):
            control = decoder.decode(stored.value, fingerprint_in(stored.headers))
            if isinstance(control, Listings) and not refusal_of(control, state.engine.rulebook):
                latest[control.market, control.option_class] = control
    return list(latest.values())


@contextmanager
def _unzipped(path: Path) -> Iterator[Path]:
    with TemporaryDirectory(prefix="riskfuse-state-") as folder:
        try:
            with zipfile.ZipFile(path) as file:
                # Ours are stored as they are, so none can grow past the size of the whole.
                if sum(it.file_size for it in file.infolist()) > path.stat().st_size:
                    raise zipfile.BadZipFile("it is compressed")
                file.extractall(folder)
        except OSError as error:
            raise RiskfuseError(f"{path}: cannot be read: {error.strerror}") from None
        except (zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, EOFError) as error:
            raise RiskfuseError(
                f"{path}: is not an exported state, or is damaged: {error}"
            ) from None
        yield Path(folder)
