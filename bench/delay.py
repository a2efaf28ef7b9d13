"""Measures the delay from sending an order that trips a limit to reading the committed command.

The load is open-loop: orders go out on a fixed schedule, and each delay is measured from the time
at which its order was due, so a stall counts in full. The measured orders are probes: each is the
first order of a member whose limit is 0.
"""

import random
import sys
import time

from confluent_kafka import Producer

from bench import rig, workload
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.schemas.avro import decode
from riskfuse.schemas.controls import Limits, Rate

PROBES_A_SECOND = 40
SETTLING_S = 3


def measure(bootstrap, contender, offered, seconds, backlog):
    """Returns the sorted delays in ms. `backlog` orders go first, to make checkpoints full size."""
    probes = (seconds + SETTLING_S) * PROBES_A_SECOND
    controls = [Limits(member=f"P{n}", order_rate=Rate(0, 1_000)) for n in range(probes + 1)]
    with rig.topics(bootstrap) as connection:
        rig.load(connection, controls, _backlog(backlog if contender == "riskfuse" else 0, probes))
        places = [bootstrap, connection.topic("orders"), connection.topic("commands")]
        relay = [*rig.PYTHON, rig.HERE / "peers" / "relay.py", *places]
        with rig.running(
            rig.worker_command(connection) if contender == "riskfuse" else relay
        ) as it:
            messages = rig.committed(connection, it)
            next(messages)
            options = [bootstrap, connection.prefix, offered, probes]
            with rig.running(rig.module_command("bench.delay", *options), "sender"):
                delays_ms = _delays(messages, probes)
    return sorted(delays_ms[SETTLING_S * PROBES_A_SECOND :])


def _backlog(count, probes):
    """The backlog, and then one probe, whose command shows that the contender has caught up."""
    yield from workload.order_flow(count, workload.ascending)
    template = workload.simple_orders(random.Random(1), 1)[0]
    yield template, workload.START_NS + count * workload.GAP_NS, f"P{probes}", "last"


def _delays(messages, probes):
    delays_ms = []
    for number, message in zip(range(probes), messages, strict=False):
        now_ns = time.time_ns()
        # The relay passes on the order itself, and a command has the time of its order.
        record = decode(message.value())
        if record.member != f"P{number}":
            raise RuntimeError(f"probe P{number} was answered for {record.member}")
        delays_ms.append((now_ns - record.ts) / 1e6)
    return delays_ms


def _send(bootstrap, prefix, offered, probes):
    connection = Connection(bootstrap, prefix)
    producer = Producer(connection.confluent_settings({"linger.ms": 1, "acks": 1}))
    topic = connection.topic("orders")
    producer.list_topics(topic, timeout=10)
    chance = random.Random(3)
    templates = workload.simple_orders(chance)
    between_probes = offered // PROBES_A_SECOND
    start_ns = time.time_ns() + 200_000_000
    for index in range(probes * between_probes):
        due_ns = start_ns + index * 1_000_000_000 // offered
        if time.time_ns() < due_ns:
            time.sleep(max(0.0005, (due_ns - time.time_ns()) / 1e9))
        number, since_probe = divmod(index, between_probes)
        member = chance.choice(workload.MEMBERS) if since_probe else f"P{number}"
        rig.send(
            producer,
            topic,
            chance.choice(templates).value(due_ns, member, workload.ascending(50_000_000 + index)),
            member,
        )
    producer.flush(10)


if __name__ == "__main__":
    _send(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
