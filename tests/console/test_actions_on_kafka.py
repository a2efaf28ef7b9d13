"""A member's settings over a day, from the command line, with a worker on real Kafka."""

import time

import pytest

from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.schemas.text import utc_text
from tests.support import cli
from tests.support.build import order, order_limit, quote, quote_limits
from tests.support.console import eventually, serving
from tests.support.kafka.plugin import options_for

pytestmark = pytest.mark.kafka

HOUR_NS = 3_600 * 10**9


def test_schedules_removals_and_guards_outlast_a_crash_and_verify(kafka):
    options, start_ns = options_for(kafka), time.time_ns() - 3 * HOUR_NS

    def run(*words):
        done = cli.run(*words, *options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    def send(*records):
        with Publisher(kafka) as publisher:
            for record in records:
                publisher.publish(record)

    with serving("worker", *options) as (_, client):
        eventually(client.is_ready, 120)
        send(order_limit(1, 3_600_000), quote_limits(), quote(ts=start_ns), order(ts=start_ns))
        eventually(lambda: client.rows("usage", member="BD1", q="order rate ISE"))
        raised = ("limits", "set", "BD1", "order_rate.max=9")
        raised += ("--until", utc_text(start_ns + HOUR_NS))
        state = run(*raised, "--dry-run").stderr.split()[-2:]
        assert "order_rate 9 in 1 h" in run(*raised, *state).stdout
        assert "It has taken effect." in run("limits", "remove", "MM1").stdout
        missed = cli.run("kill", "bd1", *options)
        assert missed.returncode == 2 or "nothing has been seen" in missed.stdout
    # That worker was killed, and the next one makes the change that is due.
    with serving("worker", *options) as (_, client):
        eventually(client.is_ready, 120)
        send(*(order(ts=start_ns + hours * HOUR_NS) for hours in (0, 0, 2, 2)))
        [block] = eventually(lambda: client.rows("blocks", member="BD1"), 120)
        assert block["finding"] == "2 orders in 1 h, against a limit of 1"
        assert "is not stopped" in run("reenable", "BD1", "--trip", block["trip"]).stdout
        reasons = ("scheduled_change", "missing_risk_parameters")
        alerts = [eventually(lambda it=it: client.rows("alerts", q=it))[0] for it in reasons]
    assert run("replay", "--verify")
    for alert in alerts:
        assert alert["message"] in " ".join(run("explain", alert["id"]).stdout.split())
    assert "no quote limits cover" in " ".join(run("explain", alerts[1]["trip"]).stdout.split())
