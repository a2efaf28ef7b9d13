"""The order in which a shard takes its records, with no broker: fetches are built by hand."""

import pytest

from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.engine.core import Engine
from riskfuse.schemas import avro
from riskfuse.schemas.controls import Reenable, Rulebook
from riskfuse.topology.loop.decider import Decider
from riskfuse.topology.loop.record_batches import CorruptBatch, Fetch
from riskfuse.topology.loop.shard_state import MAX_PUBLISHERS, ShardState
from riskfuse.topology.shard.sequence_timeout import SequenceTimeout
from tests.support.build import at, execution, order, quote
from tests.support.workers.fed_shard import Shard, batch


def reenable(ms):
    return Reenable(member="BD1", ts=0 if ms is None else at(ms))


ORDERS = {
    "by time": ([order(3), execution(1), quote(2), reenable(4), execution(5)], "eqoce"),
    "on a tie controls, orders, quotes, executions": (
        [execution(1), quote(1), order(1), reenable(1)],
        "coqe",
    ),
    "never within a topic": ([order(5), order(1), execution(3)], "eoo"),
    "on the corrected clock": (
        [(order(86_400_000), {"appended_ms": 10}), execution(9), execution(11)],
        "eoe",
    ),
    "on the broker's clock as soon as the rulebook says so": (
        [
            Rulebook(ts=at(0), clock="broker"),
            (order(1), {"appended_ms": 30}),
            (execution(2), {"appended_ms": 20}),
        ],
        "ceo",
    ),
    "a control without a time is ordered by its append time": (
        [
            (order(1), {"appended_ms": 10}),
            (order(2), {"appended_ms": 30}),
            (reenable(None), {"appended_ms": 20}),
        ],
        "oco",
    ),
    "a publisher's own order before time": (
        [(order(1), {"sequence": (7, 1)}), (execution(2), {"sequence": (7, 0)})],
        "eo",
    ),
    "two publishers by time": (
        [(order(2), {"sequence": (7, 0)}), (execution(1), {"sequence": (8, 0)})],
        "eo",
    ),
    "two publishers that are stuck behind each other do not wait": (
        [
            (order(3), {"sequence": (7, 1)}),
            (order(2), {"sequence": (8, 0)}),
            (execution(4), {"sequence": (8, 1)}),
            (execution(1), {"sequence": (7, 0)}),
        ],
        "ooee",
    ),
}


@pytest.mark.parametrize(("arrivals", "expected"), ORDERS.values(), ids=ORDERS)
def test_the_topics_are_merged(arrivals, expected):
    shard = Shard()
    for arrival in arrivals:
        record, how = arrival if isinstance(arrival, tuple) else (arrival, {})
        shard.arrive(record, **how)
    assert shard.taken() == expected


def test_nothing_runs_past_a_topic_that_has_a_backlog():
    shard = Shard()
    shard.arrive(execution(1), backlog=1)
    shard.arrive(order(3))
    assert shard.taken() == "e"
    shard.arrive(execution(2))
    assert shard.taken() == "eeo"


def test_a_topic_that_has_not_been_fetched_yet_is_not_taken_for_idle():
    decider = Decider(0, 1, [0, 0, 0, 0], Engine(), ShardState(), Decoder())
    decider.merge.lanes[1].receive(Fetch(batch(0, avro.encode(order())), 0, 1, []))
    assert (decider.run(10), decider.pending.moves.getvalue()) == (False, b"")


def test_a_record_waits_for_the_one_that_its_publisher_sent_before_but_others_do_not():
    shard = Shard()
    shard.arrive(order(2), sequence=(7, 1))
    shard.arrive(quote(9))
    assert shard.taken() == "q"
    shard.arrive(execution(1), sequence=(7, 0))
    assert shard.taken() == "qeo"


def test_a_dead_publisher_is_waited_for_once_and_a_pause_of_the_worker_does_not_count():
    shard = Shard()
    sequence_timeout = SequenceTimeout(shard.decider.merge.lanes)
    shard.arrive(order(1), sequence=(7, 1))
    shard.arrive(order(2), sequence=(7, 3))
    assert shard.taken() == ""
    ticks_s = [0, *(600 + quarter / 4 for quarter in range(12))]
    assert [sequence_timeout.has_expired(True, 0, now_s) for now_s in ticks_s] == [False] * 12 + [
        True
    ]
    assert shard.taken() == "oo"


@pytest.mark.parametrize("is_reloaded", [False, True])
def test_a_busy_publisher_is_not_forgotten_for_many_short_ones(is_reloaded):
    shard_state = ShardState()
    for publisher_id in range(1, MAX_PUBLISHERS + 1):
        shard_state.sequence_of(publisher_id).mark_taken(0)
    shard_state.sequence_of(1).mark_taken(1)
    if is_reloaded:
        fields, shard_state = shard_state.to_fields(), ShardState()
        shard_state.load(fields)
    shard_state.sequence_of(MAX_PUBLISHERS + 1)
    assert [shard_state.sequence_of(publisher_id).expected for publisher_id in (1, 3, 2)] == [
        2,
        1,
        0,
    ]


def test_what_follows_a_dropped_fetch_is_not_taken_but_fetched_again():
    shard = Shard()
    shard.arrive(order(1))
    lane = shard.lanes["orders"]
    lane.requested_to = 3
    lane.receive(Fetch(batch(2, avro.encode(order(3))), 2, 3, []))
    assert (shard.taken(), lane.requested_to, lane.position()) == ("o", 1, 1)


def test_a_batch_that_the_broker_cut_short_is_left_for_the_next_fetch():
    data = batch(4, b"whole") + batch(5, b"cut short")
    assert {Fetch(data[:-cut], 4, 6, []).end for cut in range(1, 70)} == {5}


def test_a_damaged_batch_is_refused():
    with pytest.raises(CorruptBatch, match="offset 4"):
        Fetch(batch(4, b"value").replace(b"value", b"velue"), 4, 5, [])
