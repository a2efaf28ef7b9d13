"""State that a release has stored must open, whole, in every later one.

Each state-VERSION.json.gz holds engines at the end of some random sessions, and what they showed.
Never change one: a new format gets a file of its own.
"""

import gzip
import json
from pathlib import Path

import pytest

from riskfuse.engine import saved_state, views
from riskfuse.engine.core import Engine


def stored_engines(version):
    file = Path(__file__).with_name(f"state-{version}.json.gz")
    return json.loads(gzip.decompress(file.read_bytes()))


def shown_by(member):
    return {
        "usage": [[it.reason, it.observed, it.peak, it.limit] for it in views.usage(member)],
        "settings": [it.type for it in views.settings(member)],
        "blocks": [it.id for it in member.blocks()],
        "trips": [[it.id, it.leakage, len(it.steps)] for it in views.trips(member)],
        "tallies": [[it.customer, it.month, it.orders] for it in views.tallies(member)],
        "ids": member.ids.text(),
    }


@pytest.mark.parametrize("version", range(1, saved_state.VERSION + 1))
def test_state_of_each_version_shows_what_it_showed_when_it_was_stored(version):
    covered = set()
    for stored in stored_engines(version):
        engine = Engine()
        saved_state.load_exchange(engine, stored["exchange"].encode())
        for name, (blobs, shown) in stored["members"].items():
            saved_state.load_member(engine, name, {table: blobs[table].encode() for table in blobs})
            assert shown_by(engine.members[name]) == shown
            covered |= {part for part in shown if shown[part]}
    assert len(covered) == 6
