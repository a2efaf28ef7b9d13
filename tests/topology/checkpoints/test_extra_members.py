"""A member past `max_members` changes only the common page, which has a stamp of its own."""

import pytest

from riskfuse import Publisher
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Kill, Rulebook
from riskfuse.topology.checkpoints import pages
from riskfuse.topology.checkpoints.recovery import ShardHistory
from riskfuse.topology.formats.journal import ORIGIN
from riskfuse.topology.loop.follower import decide_all
from riskfuse.topology.loop.shard_state import ShardState
from tests.support.build import decide, order, order_limit
from tests.support.workers.audit import await_journal

pytestmark = pytest.mark.kafka

EXTRA = next(it for n in range(999) if pages.bucket_of(it := f"X{n}") == pages.bucket_of("BD1"))


def test_its_records_between_the_two_stamps_are_not_lost_in_a_recovery(make_topics, make_fleet):
    kafka = make_topics(1)
    before = [Rulebook(max_members=1), order_limit(9), order(0, member=EXTRA)]
    between = [order(1), order(2, member=EXTRA), Kill(member=EXTRA), order(3, member=EXTRA)]
    with Publisher(kafka) as publisher:
        for record in (*before, *between):
            publisher.publish(record)
    make_fleet(kafka, 1).start()
    await_journal(kafka)
    history = ShardHistory(kafka, 0)
    whole = history.restore()
    for _, entries in history.steps(whole):
        decide_all(entries, whole.engine)

    # The checkpoint of a worker that went on deciding between the common page and the bucket.
    engine = Engine()
    decide(engine, before)
    raw_pages = pages.dump_common(engine, ShardState())
    decide(engine, between)
    raw_pages |= pages.dump_bucket(engine, pages.bucket_of("BD1"), ["BD1"])
    stamps = [len(before)] * (pages.BUCKETS + 1)
    stamps[pages.bucket_of("BD1")] += len(between)
    manifest, tables = pages.Manifest(1, ORIGIN, whole.position, stamps, [], 0), {}
    for (table, bucket), fields in raw_pages.items():
        page = pages.pack_page(bucket, fields)
        manifest.pages.append(pages.PageRef.for_page(table, bucket, page, None))
        tables |= manifest.pages[-1].split(0, page)

    state = history.load(tables | {pages.manifest_key(0): manifest.pack()})
    assert state.source == manifest
    for _, entries in history.steps(state):
        decide_all(entries, state.engine)
    [reject] = state.engine.apply(order(4, member=EXTRA))
    assert (reject.id, list(state.engine.members)) == (f"{EXTRA}-20161003-X6", ["BD1"])
