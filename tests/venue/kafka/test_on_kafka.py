"""The venue's runner, on a real broker."""

import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

from riskfuse.connectors.kafka.partitioning import FORWARDED_HEADER, partition_of
from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.connectors.kafka.topic_reader import BATCH_SIZE, TopicReader
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.avro import decode, encode
from riskfuse.schemas.controls import Rulebook
from riskfuse.schemas.decisions import Command
from riskfuse.schemas.events import OrderClosed
from riskfuse.simulator import Script
from riskfuse.venue import Venue
from riskfuse.venue.kafka.input_journal import TOPIC
from riskfuse.venue.kafka.runner import VenueRunner
from tests.support import cli
from tests.support.build import at
from tests.support.kafka.plugin import fresh_topics, options_for
from tests.support.kafka.records import put
from tests.support.trading import (
    SPREAD,
    A,
    block,
    buy,
    cancel,
    cancel_all,
    executions,
    market,
    play,
    sell,
    timed,
    traded,
)

pytestmark = pytest.mark.kafka

DEADLINE_S = 90


def publish(connection, records):
    with Publisher(connection) as publisher:
        for record in records:
            if isinstance(record, Command):
                publisher.flush()
                place = partition_of(record.member, 2)
                put(connection, "commands", encode(record), partition=place)
            else:
                publisher.publish(record)


def read(connection, topic, until=None):
    """All that is committed or, given `until`, as much as it takes to satisfy that."""
    with TopicReader(connection, topic, until=None if until else "end") as reader:
        if until is None:
            return [decode(stored.value) for stored in reader]
        records, deadline_s = [], time.monotonic() + DEADLINE_S
        while not until(records):
            assert time.monotonic() < deadline_s, f"{topic} has only {len(records)} records"
            records += [decode(stored.value) for stored in reader.poll()]
        return records


def by_id(records):
    return sorted(records, key=lambda record: record.id)


def closes(records):
    return sorted((it.ts, it.order_id, it.why) for it in records if it.type == "order_closed")


@contextmanager
def running(connection, *words, **streams):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | streams
    with cli.start(*words, *options_for(connection), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def runner(connection):
    return VenueRunner(connection, gated=False, on_output=lambda _: None, warn=pytest.fail)


def test_a_burst_trades_in_its_own_order_and_bad_records_are_named(kafka):
    steps = [market(), *(buy(f"B{n}", 3, A, 3.10) for n in range(5)), buy("OFF", 1, A, 3.001)]
    steps += [market(), buy("MARKED", 2, SPREAD, 2.50, price_improvement=True)]
    with running(kafka, "venue", "--json") as venue:
        assert "open" in venue.stderr.readline()
        put(kafka, "orders", b"rubbish", encode(market()))
        copy = encode(next(timed([sell("COPY", 5, A, 3)])))
        put(kafka, "orders", copy, headers=[(FORWARDED_HEADER, b"")])
        # On a busy machine a burst can reach its partitions further apart than the venue waits.
        venue.send_signal(signal.SIGSTOP)
        publish(kafka, timed(steps))
        venue.send_signal(signal.SIGCONT)
        # No event follows the marked order, so only the venue's own clock ends its exposure.
        read(kafka, "executions", lambda records: executions(records, "MARKED"))
        venue.send_signal(signal.SIGTERM)
        out, errors = venue.communicate(timeout=DEADLINE_S)
    published = read(kafka, "executions")
    assert by_id(published) == by_id(executions(play([*steps, 1_000])))
    refusal, summary = cli.json_lines(out)
    assert (refusal["id"], refusal["reason"]) == ("OFF", "bad_price")
    assert (summary["executions"], summary["skipped"], venue.returncode) == (len(published), 2, 1)
    assert f"{kafka.topic('orders')} partition 0 offset 0: not Avro" in errors
    assert "offset 1: quote does not belong on this topic" in errors


def test_kill_9_doubles_and_loses_no_execution_or_close(kafka):
    script = Script(seed=3, incidents=["runaway", "sweep"])
    steady, output = Venue(closes=True), []
    for _ in range(3):
        records = [record for _ in range(150) for record in script.step()]
        # Between the parts the venue's own clock would end an exposure early.
        records = [each for each in records if not getattr(each, "price_improvement", False)]
        so_far = len(executions(output))
        output += [each for record in records for each in steady.apply(record)]
        publish(kafka, records)
        with running(kafka, "venue"):
            read(kafka, "executions", lambda found, so_far=so_far: len(found) > so_far)
    assert cli.run("venue", "--idle-exit", 0, *options_for(kafka)).returncode == 0
    assert by_id(read(kafka, "executions")) == by_id(executions(output))
    assert closes(read(kafka, "orders")) == closes(output) != []


def test_a_venue_rides_out_a_broker_restart(private_broker):
    steps = [sell("S", 9, A, 1), buy("B1", 2, A, 1), buy("B2", 3, A, 1)]
    records = list(timed(steps))
    with fresh_topics(private_broker.bootstrap) as kafka:
        publish(kafka, records[:2])
        with running(kafka, "venue"):
            read(kafka, "executions", lambda found: executions(found, "B1"))
            private_broker.restart(kill=True)
            publish(kafka, records[2:])
            read(kafka, "executions", lambda found: executions(found, "B2"))
        assert by_id(read(kafka, "executions")) == by_id(executions(play(steps)))


def test_books_blocks_and_applied_commands_survive_kill_9_and_a_snapshot(kafka):
    once = cancel_all("S", id="any id at all")
    steps = [once, block("X"), sell("S", 9, A, 1), buy("B1", 2, A, 1)]
    steps += [once, once, buy("X", 1, A, 1), buy("B2", 3, A, 1)]
    steps += [once, buy("X", 1, A, 1, id="again"), buy("B3", 9, A, 1)]
    records = list(timed(steps))
    publish(kafka, records[:4])
    with running(kafka, "venue"):
        read(kafka, "executions", lambda found: executions(found, "B1"))
    for part in (records[4:8], records[8:]):
        publish(kafka, part)
        runner(kafka).run(lambda: False, idle_exit_s=0)
    assert traded(read(kafka, "executions")) == {
        "S": "2@1.00 3@1.00 4@1.00",
        "B1": "2@1.00",
        "B2": "3@1.00",
        "B3": "4@1.00",
    }
    with TopicReader(kafka, TOPIC.name) as journal:
        assert len(list(journal)) == 1, "all before the last snapshot is deleted"


def test_in_a_backlog_an_untimed_control_and_a_command_on_another_clock_keep_their_places(kafka):
    steps = [sell("S", 5, SPREAD, 2), buy("B1", 1, SPREAD, 2), buy("B2", 1, SPREAD, 2)]
    first, second, third, offer, blocked = timed(
        [*steps, sell("S", 1, A, 1, id="a"), buy("X", 1, A, 1)]
    )
    publish(kafka, [block("X", ts=time.time_ns())])
    overdue_s = time.monotonic() + 1.1
    publish(kafka, [first, second, Rulebook(preset="ise-2001"), third, offer])
    time.sleep(max(overdue_s - time.monotonic(), 0))  # the rule is about the broker's own clock
    publish(kafka, [blocked])
    runner(kafka).run(lambda: False, idle_exit_s=0)
    assert traded(read(kafka, "executions")) == {"S": "1@2.00", "B1": "1@2.00"}


def test_the_last_record_of_a_long_backlog_is_waited_for(kafka):
    filler, offer, bid = map(encode, timed([cancel("S"), sell("S", 1, A, 1), buy("B", 1, A, 2)]))
    # Whole polls of the reader, and then one record more.
    put(kafka, "orders", *[filler] * 2 * (1 + BATCH_SIZE), offer)
    put(kafka, "orders", bid, partition=1)
    runner(kafka).run(lambda: False, idle_exit_s=0)
    assert traded(read(kafka, "executions")) == {"S": "1@1.00", "B": "1@1.00"}


def test_closes_go_to_their_members_partition_and_are_not_printed_or_read_back(kafka):
    steps = [sell("S", 5, A, 1), OrderClosed(0, "S", "S"), buy("B", 9, A, 1, tif="ioc")]
    publish(kafka, timed(steps))
    for records in (2, 0):
        done = cli.run("venue", "--json", "--idle-exit", 0.5, *options_for(kafka))
        [summary] = cli.json_lines(done.stdout)
        assert (summary["records"], summary["executions"], done.returncode) == (records, records, 0)
    with TopicReader(kafka, "orders") as reader:
        stored = [(each.key, each.partition, decode(each.value)) for each in reader]
    closed = OrderClosed(at(3), "B", "B", why="cancelled")
    assert (len(stored), stored.count((b"B", partition_of("B", 2), closed))) == (4, 1)


def test_orders_under_one_id_replay_as_they_traded(kafka):
    steps = [sell("S", 9, A, 1), buy("B", 1, A, 1), buy("B", 2, A, 1), buy("L", 9, A, 1)]
    *first, last = timed(steps)
    publish(kafka, first)
    with running(kafka, "venue"):
        read(kafka, "executions", lambda found: len(executions(found, "B")) == 2)
    publish(kafka, [last])
    runner(kafka).run(lambda: False, idle_exit_s=0)
    assert traded(read(kafka, "executions"))["L"] == "6@1.00"


def test_a_second_venue_fences_the_first(kafka):
    first, second = runner(kafka), runner(kafka)
    publish(kafka, timed([sell("S", 5, A, 1), buy("B", 5, A, 1)]))
    with pytest.raises(RiskfuseError, match="another venue"):
        first.run(lambda: False, idle_exit_s=0)
    second.run(lambda: False, idle_exit_s=0)
    assert traded(read(kafka, "executions")) == {"S": "5@1.00", "B": "5@1.00"}


def test_a_journal_of_an_unknown_format_is_refused(kafka):
    runner(kafka).run(lambda: True)
    put(kafka, TOPIC.name, b"\x09\x01")
    with pytest.raises(RiskfuseError, match="venue-journal: a record is not of format 1 to 2"):
        runner(kafka)


@pytest.mark.parametrize("mode", ["monitored", "gated"])
def test_simulator_venue_and_worker_together(mode, kafka, tmp_path):
    simulate = ["simulate", "--incident", "runaway", "sweep", "--seconds", 7, "--speed", 0]
    with (
        running(kafka, "worker", "--data-dir", tmp_path, stderr=subprocess.DEVNULL),
        (tmp_path / "out").open("w") as out,
        running(kafka, "venue", "--mode", mode, "--json", stdout=out) as venue,
    ):
        assert "open" in venue.stderr.readline()
        assert cli.run(*simulate, *options_for(kafka)).returncode == 0
        # Flat out, a gated sweep may find its quotes gone by the time that it is accepted.
        awaited = {"cancel_all", "pull_quotes"} if mode == "monitored" else {"cancel_all"}
        read(kafka, "commands", lambda found: awaited <= {each.type for each in found})
        last = [buy("ALGO-1", 1, "STOCK", 2), buy("B", 1, "STOCK", 1), sell("S", 1, "STOCK", 1)]
        for number, order in enumerate(last):
            order.ts = time.time_ns() + number
        publish(kafka, last)
        read(kafka, "commands", lambda found: "ALGO-1" in order_ids(found, "reject"))
        read(kafka, "executions", lambda found: executions(found, "S"))
        venue.send_signal(signal.SIGTERM)
        assert venue.wait(DEADLINE_S) == 0

    commands, published = read(kafka, "commands"), read(kafka, "executions")
    [trip] = (each for each in commands if (each.type, each.member) == ("block", "ALGO-1"))
    runaway = executions(published, "ALGO-1")
    assert runaway
    assert "ALGO-1" not in order_ids(runaway, "execution"), "the block holds"
    if mode == "gated":
        assert order_ids(published, "execution") - {None} <= order_ids(commands, "accept")
    else:
        late = sum(fill.qty for each in runaway if each.ts > trip.ts for fill in each.fills)
        summary = cli.json_lines((tmp_path / "out").read_text())[-1]
        leaked = [row["contracts"] for row in summary["leakage"] if row["member"] == "ALGO-1"]
        assert sum(leaked) == late


def order_ids(records, kind):
    return {each.order_id for each in records if each.type == kind}
