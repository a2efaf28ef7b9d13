"""The first dead letter is told at once, and the rest as totals. The tests give the clock."""

from riskfuse.topology.loop.dead_letter_sums import MAX_STRANGERS
from tests.support.build import order_limit
from tests.support.workers.fed_shard import Shard


def told(shard, now_s, *keys, topic="orders"):
    """The member and the count of each alert, after a bad record for each key."""
    shard.decider.tell_totals(now_s)
    for key in keys:
        shard.put(topic, b"not Avro", key=key and key.encode())
    return [(it.member, it.observed) for it in shard.alerts("dead_letter")]


def test_the_first_comes_at_once_and_the_totals_need_no_further_input():
    shard = Shard()
    assert told(shard, 0, *["BD1"] * 2_000) == [("BD1", 1)]
    assert told(shard, 9) == []
    assert told(shard, 10, "BD1", "BD1") == [("BD1", 1_999)]
    assert told(shard, 69) == []
    assert told(shard, 70) == [("BD1", 2)]
    assert told(shard, 130) == []
    assert told(shard, 131, "BD1", "BD1") == [("BD1", 1)], "a quiet minute ends the spell"


def test_a_noisy_member_hides_neither_another_nor_its_own_other_topics():
    shard = Shard()
    assert told(shard, 0, "BD1", "BD1", "BD2", None, None) == [("BD1", 1), ("BD2", 1), (None, 1)]
    assert told(shard, 1, "BD1", "BD1", topic="executions") == [("BD1", 1)]


def test_a_new_key_on_every_record_makes_no_flood_and_hides_no_member():
    shard = Shard()
    shard.arrive(order_limit(5, member="BD2"))
    assert told(shard, 0) == []
    keys = [f"order-{number}" for number in range(1_000)]
    firsts = [*keys[:MAX_STRANGERS], None, "BD2"]
    assert told(shard, 0, *keys, "BD2") == [(name, 1) for name in firsts]
    assert told(shard, 10, "NEW") == [(None, 1_000 - MAX_STRANGERS - 1), ("NEW", 1)]


def test_a_total_that_is_owed_comes_after_a_restart():
    shard = Shard()
    assert told(shard, 0, "BD1", "BD1", "BD1") == [("BD1", 1)]
    assert told(shard.restarted(), 1) == [("BD1", 2)]
