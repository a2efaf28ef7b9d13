"""Puts an exported state into new topics, in one transaction, so that all of it is there or none.

Each shard gets a checkpoint, a snapshot, and a first step of the journal that decides nothing. Its
settings also go on `controls`, before the offset that the step starts at. Workers therefore skip
them, while the audit and matching engines read them as usual.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from typing import Any, Final

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from riskfuse.connectors.kafka.cluster import REQUEST_TIMEOUT_S, cause_of, connect, has_members
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.connectors.kafka.topics import CHANGELOGS, HISTORY, INPUTS, OUTPUTS, create_topics
from riskfuse.engine import saved_state, views
from riskfuse.engine.base.rulebook import EDITION
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError
from riskfuse.schemas import avro
from riskfuse.schemas.controls import Control, Kill, MemberControl, Rulebook
from riskfuse.topology.archive.state_file import ExportedState
from riskfuse.topology.checkpoints import snapshots
from riskfuse.topology.checkpoints.draft import whole_checkpoint
from riskfuse.topology.checkpoints.logs import Logs
from riskfuse.topology.checkpoints.pages import changelog_of
from riskfuse.topology.checkpoints.topic_ids import TopicIds
from riskfuse.topology.formats.editions import starts_with_todays
from riskfuse.topology.formats.journal import ORIGIN, TOPICS, JournalStep
from riskfuse.topology.loop.shard_state import ShardState

_WRITTEN: Final = (*INPUTS, *OUTPUTS, *HISTORY, *CHANGELOGS)
_SETTINGS: Final = {"transaction.timeout.ms": 600_000, "compression.type": "lz4"}
_CHUNK_BYTES: Final = 200_000
# No member gets this many decisions in a second.
_IDS_A_SECOND: Final = 1_000_000
_NOTE: Final = "imported"


def has_gone_on(connection: Connection, state: ExportedState) -> bool | None:
    """Whether the exported topics have decided more since. None if they are not on this cluster."""
    source = replace(connection, prefix=state.head["prefix"])
    try:
        if TopicIds(source).ids["journal"] != state.head["topic_ids"]["journal"]:
            return None
        for shard, position in enumerate(state.positions):
            with closing(Logs(source).journal(shard, position)) as later:
                if any(JournalStep.unpack(it.value).decided for it in later):
                    return True
    except RiskfuseError:
        return None
    return False


def import_state(
    connection: Connection,
    state: ExportedState,
    partitions: int | None,
    skip_ids: bool,
    on_shard: Callable[[], None],
) -> int:
    """Makes the topics if need be, and returns the number of shards."""
    _require_unused(connection)
    exists = connection.topic("orders") in connect(connection)[1]
    create_topics(connection, partitions or (None if exists else state.head["shards"]))
    logs, now_ms = Logs(connection), time.time_ns() // 10**6
    shards, by_shard = logs.shard_count(), defaultdict[int, list[str]](list)
    for name in state.members:
        by_shard[partition_of(name, shards)].append(name)
    since_s = max(0, now_ms - state.head["state"]["exported_ms"]) // 1_000 + 60
    ids_after = (state.highest_id // _IDS_A_SECOND + since_s) * _IDS_A_SECOND if skip_ids else 0
    with closing(_Transaction(connection)) as transaction:
        ids, ends = TopicIds(connection).ids, logs.bounds(TOPICS)[1]
        for shard in range(shards):
            engine = _engine_of(state, by_shard[shard], ids_after, now_ms)
            offsets = [
                _send_settings(transaction, shard, engine, state),
                *(ends[it, shard] for it in TOPICS[1:]),
            ]
            step = JournalStep(
                *(1, shards, offsets, offsets, b"", [], {}, 0),
                latest_ts=max(it.latest_ts for it in state.positions),
                sealed_ms=now_ms,
                edition=EDITION,
                edition_starts=starts_with_todays([], 0),
                topic_ids=ids,
            )
            _send_checkpoint(transaction, shard, engine, step, state)
            on_shard()
        if has_members(connection, "workers"):
            raise RiskfuseError("a worker has started on these topics, so nothing was imported")
        transaction.commit()
    return shards


def _require_unused(connection: Connection) -> None:
    counts = connect(connection)[1]
    present = [it for it in _WRITTEN if connection.topic(it) in counts]
    cause = "a worker is running on them" if has_members(connection, "workers") else None
    if present and cause is None:
        with TopicReader(connection, present) as reader:
            aged = [tp[0] for tp, first in reader.first_offsets.items() if first]
            for topic in [*aged, *(it.topic for it in islice(reader, 1))][:1]:
                cause = f"{connection.topic(topic)} has had records"
    if cause is not None:
        raise RiskfuseError(
            f"the topics {connection.topic('*')} are in use: {cause}; import under another --prefix"
        )


def _engine_of(state: ExportedState, names: list[str], ids_after: int, now_ms: int) -> Engine:
    engine = Engine()
    saved_state.load_exchange(engine, state.exchange)
    rulebook = engine.rulebook
    rulebook.edition, rulebook.id_suffix = EDITION, f".{now_ms}"
    rulebook.ids_after = max(rulebook.ids_after, ids_after)
    for letter, count in state.counts.items():
        engine.out.counts[letter] = count
    engine.skip_ids(engine.out)
    for name in names:
        saved_state.load_member(engine, name, state.members[name])
        engine.skip_ids(engine.members[name].out)
    return engine


def _send_settings(
    transaction: "_Transaction", shard: int, engine: Engine, state: ExportedState
) -> int:
    """Returns the offset after them. Each member gets the mark that the audit will work out."""
    audit = Engine()
    for setting in _settings_of(engine, state):
        control = replace(
            setting, ts=0, note=f"{setting.note} ({_NOTE})" if setting.note else _NOTE
        )
        audit.apply(control)
        key = control.member.encode() if isinstance(control, MemberControl) else None
        transaction.send("controls", shard, key, avro.encode(control))
    for name, member in engine.members.items():
        member.mark = audit.members[name].mark if name in audit.members else ""
    return transaction.end_of("controls", shard)


def _settings_of(engine: Engine, state: ExportedState) -> Iterator[Control]:
    """The rules on two people come last, since these settings have had their approvals."""
    rulebook = engine.rulebook.as_control()
    yield replace(rulebook, two_person_reenable=None, two_person_loosening=None)
    yield from state.listings
    for member in engine.members.values():
        yield from member.settings()
        yield from (control for control, is_return in views.scheduled(member) if not is_return)
        yield from (it.control for it in member.orders.blocks if isinstance(it.control, Kill))
    if rulebook.two_person_reenable or rulebook.two_person_loosening:
        yield Rulebook(
            two_person_reenable=rulebook.two_person_reenable,
            two_person_loosening=rulebook.two_person_loosening,
        )


def _send_checkpoint(
    transaction: "_Transaction", shard: int, engine: Engine, step: JournalStep, state: ExportedState
) -> None:
    transaction.send("journal", shard, None, step.pack())
    position = ORIGIN.after(step, transaction.end_of("journal", shard) - 1)
    shard_state = ShardState()
    shard_state.edition_starts, shard_state.topic_ids = step.edition_starts, step.topic_ids
    for name in state.failures.keys() & engine.members.keys():
        shard_state.failures.note(name, *state.failures[name])
    records = whole_checkpoint(engine, shard_state, position, shard, step.shards, _CHUNK_BYTES)
    for number, (key, value) in enumerate(records.items()):
        transaction.send(changelog_of(key[0]), shard, key[1], value)
        transaction.send(snapshots.TOPIC, shard, snapshots.snapshot_key(number, key), value)


class _Transaction:
    """It is aborted unless `commit` is called. The next one aborts one that was killed."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        own = {"transactional.id": f"{connection.prefix}.shard-import", "batch.size": _CHUNK_BYTES}
        self._producer = Producer(connection.confluent_settings(_SETTINGS | own))
        self._ends: dict[tuple[str | None, int | None], int] = {}
        self._error: KafkaError | None = None
        self._is_open = False
        self._call(self._producer.init_transactions, 6 * REQUEST_TIMEOUT_S)

    def send(self, topic: str, shard: int, key: bytes | None, value: bytes) -> None:
        if not self._is_open:
            self._call(self._producer.begin_transaction)
            self._is_open = True
        if len(self._producer) >= 100:
            self._flush()
        self._call(
            self._producer.produce, self._connection.topic(topic), value, key, shard, self._note
        )

    def end_of(self, topic: str, shard: int) -> int:
        self._flush()
        return self._ends[self._connection.topic(topic), shard]

    def commit(self) -> None:
        self._flush()
        self._call(self._producer.commit_transaction, 6 * REQUEST_TIMEOUT_S)
        self._is_open = False

    def close(self) -> None:
        with suppress(KafkaException):
            if self._is_open:
                self._producer.abort_transaction(REQUEST_TIMEOUT_S)

    def _note(self, error: KafkaError | None, report: Message) -> None:
        offset = report.offset()
        if error is None and offset is not None and offset >= 0:
            self._ends[report.topic(), report.partition()] = offset + 1
        else:
            self._error = (
                self._error or error or KafkaError(KafkaError.OUT_OF_ORDER_SEQUENCE_NUMBER)
            )

    def _flush(self) -> None:
        if self._call(self._producer.flush, 6 * REQUEST_TIMEOUT_S):
            self._error = self._error or KafkaError(KafkaError._TIMED_OUT)
        if self._error is not None:
            raise RiskfuseError(f"nothing was imported: {cause_of(self._error)}")

    def _call(self, call: Callable[..., Any], *arguments: object) -> Any:
        try:
            return call(*arguments)
        except KafkaException as error:
            raise RiskfuseError(f"the import did not finish: {cause_of(error)}") from None
