"""The stored form of the venue, which every later version must still read."""

import json
from pathlib import Path
from random import Random

import pytest

from riskfuse.venue import venue_state
from riskfuse.venue.kafka.input_journal import CHUNK_BYTES, chunks_of, pages_of
from riskfuse.venue.kafka.runner import recover
from tests.support.trading import A, C, accept, buy, cancel_all, play, sell, timed, traded

# One Kafka record a line: a snapshot, and a step that ends an exposure and rejects a replace.
VERSION_1 = "journal-v1.hex"
# Random sessions with reused ids, late answers and late pulls: a snapshot, two steps, and the
# snapshot that the same program wrote after them.
SESSIONS = {1: "journal-v1-reused-ids.hex", 2: "journal-v2.hex"}


def pages_in(name):
    return list(pages_of(map(bytes.fromhex, Path(__file__).with_name(name).read_text().split())))


def state_after(pages):
    return json.loads(json.dumps(venue_state.dump(recover(pages)[0])))


@pytest.mark.parametrize("version", SESSIONS)
def test_a_journal_replays_under_the_rules_of_its_own_version(version):
    *pages, snapshot = pages_in(SESSIONS[version])
    assert snapshot["snapshot"]["version"] == version
    assert state_after(pages) == state_after([snapshot])
    mislabelled = [page | {"version": 3 - version} for page in pages]
    assert state_after(mislabelled)["sequence"] != snapshot["snapshot"]["sequence"]


def test_after_an_upgrade_old_ids_are_repeats_and_new_ones_may_be_reused():
    pages = pages_in(SESSIONS[1])[:-1]
    venue = recover(pages)[0]
    old = venue.markets.answers.waiting()[-1].order
    orders = [sell(old.member, 1, "STOCK", 1, id=old.id), buy("B", 9, "STOCK", 1)]
    orders += [sell("S", 2, "STOCK", 1), sell("S", 3, "STOCK", 1)]
    step = {
        "version": 2,
        "gated": False,
        "inputs": [[0, venue_state.dump_record(each)] for each in timed(orders)],
        "positions": [],
    }
    venue.gated = False
    assert traded(play(orders, venue)) == {"S": "2@1.00 3@1.00", "B": "2@1.00 3@1.00"}
    after_a_crash = state_after([*pages, *pages_of(chunks_of(step))])
    assert after_a_crash == json.loads(json.dumps(venue_state.dump(venue)))


def test_a_journal_of_version_1_gives_its_books_blocks_and_waiting_orders():
    venue, positions, _ = recover(pages_in(VERSION_1))
    assert positions == {("orders", 0): 5, ("commands", 1): 8}
    assert venue.leakage == {("E", "told"): 1}
    steps = [
        cancel_all("S", id="C2"),
        *(sell("S", 5, C, 1), accept("S", id="again")),
        *(buy("X", 1, A, None), accept("X", id="x")),
        accept("W", id="w"),
        *(buy("B", 9, A, None), accept("B", id="b")),
        *(buy("L", 9, C, None), accept("L", id="l")),
    ]
    assert traded(play(steps, venue)) == {
        "X": "refused: told",
        "W": "2@3.10",
        "B": "4@3.10",
        "MM": "2@3.10 4@3.10",
        "L": "5@1.00",
        "S": "5@1.00",
    }


def test_a_page_may_be_larger_than_a_kafka_record():
    pages = [{"large": Random(1).randbytes(2 * CHUNK_BYTES).hex()}, {"small": 1}]
    chunks = [chunk for page in pages for chunk in chunks_of(page)]
    assert len(chunks) > 3
    assert list(pages_of(chunks)) == pages


def test_a_damaged_page_and_a_later_snapshot_are_refused():
    [chunk] = chunks_of({"small": 1})
    with pytest.raises(ValueError, match="damaged"):
        list(pages_of([chunk[:-2]]))
    with pytest.raises(ValueError, match="version 3"):
        venue_state.load({"version": 3})
