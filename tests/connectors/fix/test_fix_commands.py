"""The commands on FIX logs, with nothing converted and no options."""

import gzip
from collections import Counter

import pytest

from tests.support import cli
from tests.support.fix import (
    CALL,
    HIGH_CALL,
    fill,
    log,
    message,
    multileg,
    order,
    read_bytes,
    report,
)
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import running, stored, wait_for

LIMITS = """
[[limits]]
member = "FIRM"
order_rate = { max = 2, period_ms = 1000 }
execution_rate = { max = 8, period_ms = 1000 }

[[quote_limits]]
member = "FIRM"
class = "XYZ"
period_ms = 1000
volume = 3
percentage = 100
delta = 100
vega = 100
"""
STRATEGY = fill("17=S|442=3|55=XYZ")
LEGS = [fill("17=L1|442=2"), fill(f"17=L2|442=2|55={HIGH_CALL}|54=2")]


def check(tmp_path, data, *words, limits=LIMITS):
    (tmp_path / "limits.toml").write_text(limits)
    (tmp_path / "session").write_bytes(data)
    return cli.run("check", "session", "--limits", "limits.toml", "--json", *words, cwd=tmp_path)


def test_check_trips_on_what_a_log_holds_counted_once(tmp_path):
    done = check(
        tmp_path,
        gzip.compress(
            log(
                *(multileg(), report(), LEGS[0], STRATEGY, LEGS[1], STRATEGY),
                *(message("S", f"117=Q|55={CALL}|132=1|134=10"), fill("11=Q|17=X2")),
                *(report("11=B"), order("11=B"), order("11=B|43=Y"), order("11=C"), order("11=D")),
            )
        ),
    )
    commands = [row for row in cli.json_lines(done.stdout) if row["type"] != "alert"]
    assert [(row["type"], row["reason"], row["cause"]) for row in commands] == [
        ("pull_quotes", "volume", "X2"),
        ("block", "order_rate", "C"),
        ("reject", "order_rate", "D"),
    ]
    assert done.returncode == 0


@pytest.mark.parametrize(
    ("data", "status", "said"),
    [
        (log(message("A"), message("0")), 0, "2 not relevant"),
        (log("banner", order("38=x")), 1, "session:2: tag 38: 'x' is not a number"),
    ],
    ids=["nothing relevant", "a bad order"],
)
def test_check_summarises_a_log_that_gives_no_events(tmp_path, data, status, said):
    done = check(tmp_path, data)
    assert (done.returncode, done.stdout) == (status, "")
    assert said in done.stderr


def test_an_id_is_free_again_on_the_rulebooks_next_day(tmp_path):
    data = log(order("52=20261019-23:59:58"), order("52=20261020-00:00:01"))
    done = check(tmp_path, data, "--all", limits=LIMITS + '[rulebook]\ntimezone = "UTC"')
    assert [row["type"] for row in cli.json_lines(done.stdout)] == ["accept", "accept"]


def test_tallies_count_a_customers_orders_replaces_and_rejected_orders():
    whose = "1=C7|204=0"
    data = log(
        *(order(whose), report(whose), order("11=B|41=A", "G"), message("F", "11=K|41=B")),
        *(report(f"11=C|150=8|{whose}"), order("11=D|1=house|204=1")),
    )
    done = cli.run("report", "tallies", "-", "--json", input=data.decode())
    rows = cli.json_lines(done.stdout)
    assert [(r["member"], r["customer"], r["month"], r["orders"]) for r in rows] == [
        ("FIRM", "C7", "2026-10", 3)
    ]


@pytest.mark.kafka
def test_publish_follows_a_log_through_silence_and_rotation(kafka, tmp_path):
    session = tmp_path / "session.log"
    session.write_bytes(log(message("A"), multileg(), STRATEGY))
    with running("publish", "--follow", session, *options_for(kafka), log=tmp_path / "out") as job:
        wait_for(lambda: stored(kafka, "executions"))
        session.rename(tmp_path / "session.log.1")
        session.write_bytes(log(*LEGS, multileg("43=Y"), report(), order("11=B")))
        wait_for(lambda: len(stored(kafka, "orders")) == 2)
    assert (job.returncode, len(stored(kafka, "executions"))) == (0, 1)
    assert "8 read, 3 used, 3 repeated, 2 not relevant, 0 skipped" in (tmp_path / "out").read_text()


@pytest.mark.parametrize(
    ("name", "member", "events", "contracts", "counts"),
    [
        ("fix41.log", "BANZAI", (3, 2, 0, 2), 20_000, (7, 0, 9, 0)),
        ("futures-602-orders.log", "BON", (602, 602, 602, 0), 0, (1_806, 0, 680, 0)),
        # It has one ClOrdID at two prices.
        ("options-multileg-pipe.txt", "INCA", (3, 0, 0, 3), 8, (6, 0, 5, 6)),
        ("quickfix-pipe.log", "CLIENT1", (3, 1, 2, 2), 200, (8, 0, 14, 0)),
        ("quickfix-caret.log", "CLIENT1", (3, 1, 2, 2), 200, (8, 0, 14, 0)),
        ("quickfixj-prefixed.log", "ANOTHER_INC", (2, 2, 0, 1), 5, (5, 1, 5, 1)),
    ],
)
def test_real_logs_give_their_orders_cancels_closes_and_executions(
    real_data, name, member, events, contracts, counts
):
    found = read_bytes((real_data / "fix" / name).read_bytes())
    kinds = Counter((event.member, event.type) for event in found.events)
    assert (
        tuple(kinds[member, kind] for kind in ("order", "cancel", "order_closed", "execution"))
        == events
    )
    assert sum(each.qty for event in found.of("execution") for each in event.fills) == contracts
    assert found.counts == counts
