"""The stored form of the venue, which every later version must still read."""

from pathlib import Path
from random import Random

import pytest

from riskfuse.venue import venue_state
from riskfuse.venue.kafka.input_journal import CHUNK_BYTES, chunks_of, pages_of
from riskfuse.venue.kafka.runner import recover
from tests.support.trading import A, C, accept, buy, cancel_all, play, sell, traded

# One Kafka record a line: a snapshot, and a step that ends an exposure and rejects a replace.
VERSION_1 = Path(__file__).with_name("journal-v1.hex")


def test_a_journal_of_version_1_gives_its_books_blocks_and_waiting_orders():
    venue, positions, _ = recover(pages_of(map(bytes.fromhex, VERSION_1.read_text().split())))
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
    with pytest.raises(ValueError, match="version 2"):
        venue_state.load({"version": 2})
