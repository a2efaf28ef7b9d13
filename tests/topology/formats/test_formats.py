"""Whatever a released version has stored, every later one must read.

formats/ holds real bytes of each version of each format. Never change one; add the next.
"""

import base64
import json
from pathlib import Path

import pytest

from riskfuse.connectors.kafka.encoding.dead_letters import decode_dead_letter
from riskfuse.engine.core import Engine
from riskfuse.schemas.dead_letter import DeadLetter
from riskfuse.topology.checkpoints import pages
from riskfuse.topology.checkpoints.pages import CHUNK_BYTES, Manifest, PageRef
from riskfuse.topology.formats import envelope
from riskfuse.topology.formats.journal import JournalPosition, JournalStep, StepRemark
from riskfuse.topology.loop.shard_state import ShardState
from tests.support.build import at, order

FORMATS = Path(__file__).parent

STEP = JournalStep(
    number=7,
    shards=4,
    starts=[1, 20, 0, 5],
    ends=[2, 23, 0, 6],
    moves=bytes([0, 1, 5, 3, 9, 13]),
    remarks=[StepRemark(21, at(1), "BD1", "not Avro"), StepRemark(23, at(2), None, "no answer")],
    schemas={12: '"string"'},
    decided=2,
    latest_ts=at(2),
    sealed_ms=1_475_501_400_123,
)
LETTER = DeadLetter(
    ts=at(1),
    topic="riskfuse.orders",
    partition=3,
    offset=21,
    cause="not Avro",
    key=b"BD1",
    value=b"\xff\x00",
    value_size=2,
)


def checkpoint_records(version):
    rows = json.loads((FORMATS / f"checkpoint-{version}.json").read_text())
    return {(table, key.encode()): base64.b64decode(value) for table, key, value in rows}


def load(records):
    manifest = Manifest.unpack(records[pages.manifest_key(0)])
    engine, shard_state = Engine(), ShardState()
    pages.load(0, manifest, records, engine, shard_state)
    return manifest, engine, shard_state


def test_a_journal_step_of_version_1_is_read():
    assert JournalStep.unpack((FORMATS / "step-1.bin").read_bytes()) == STEP


def test_a_dead_letter_of_version_1_is_read():
    assert decode_dead_letter((FORMATS / "dead-letter-1.bin").read_bytes()) == LETTER


def test_a_checkpoint_of_version_1_is_read_with_its_blocks_windows_and_rulebook():
    """BD1 was blocked at its second order; BD2 has sent two of the two that it may."""
    manifest, engine, shard_state = load(checkpoint_records(1))
    assert manifest.finished == JournalPosition(7, 9, [5, 4, 0, 0], 13, at(4), 1_475_501_400_123)
    assert (engine.rulebook.as_control().max_legs, shard_state.schemas) == (7, {12: '"string"'})
    [reject] = engine.apply(order(5, member="BD1", id="new"))
    assert (reject.id, reject.reason) == ("BD1-20161003-C2", "order_rate")
    assert engine.apply(order(5, member="BD2", id="o3")) == [], "a repeat"
    block, _ = engine.apply(order(6, member="BD2", id="new"))
    assert (block.type, block.observed) == ("block", 3)


def test_the_fixtures_are_of_the_versions_that_are_written_today():
    blobs = [(FORMATS / "step-1.bin").read_bytes(), *checkpoint_records(1).values()]
    kept = {(blob[9 : blob.index(b":")].decode(), blob[blob.index(b":") + 1]) for blob in blobs}
    assert kept >= set(envelope.VERSIONS.items())


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "not a riskfuse step"),
        (b"riskfuse.step:", "not a riskfuse step"),
        (b"riskfuse.page:\x01", "not a riskfuse step"),
        (b"riskfuse.step:\x02", "version 2, and this riskfuse reads up to version 1"),
        (STEP.pack()[:-1], "damaged"),
        (STEP.pack()[:30] + b"?" + STEP.pack()[31:], "damaged"),
    ],
)
def test_what_is_not_a_whole_step_of_a_known_version_is_refused(data, cause):
    with pytest.raises(envelope.Unreadable, match=cause):
        JournalStep.unpack(data)


def test_a_checkpoint_that_lacks_any_one_page_is_refused():
    records = checkpoint_records(1)
    for missing in records.keys() - {pages.manifest_key(0)}:
        with pytest.raises(envelope.Unreadable, match="missing or damaged"):
            load({key: value for key, value in records.items() if key != missing})


def test_a_new_version_of_a_page_never_overwrites_the_one_that_the_manifest_names():
    old, new = b"o" * (CHUNK_BYTES + 1), b"n" * (2 * CHUNK_BYTES + 1)
    named = PageRef.for_page("rates", 3, old, None)
    next_one = PageRef.for_page("rates", 3, new, named)
    records = named.split(0, old) | next_one.split(0, new)
    assert (named.join(0, records), next_one.join(0, records), len(records)) == (old, new, 5)
