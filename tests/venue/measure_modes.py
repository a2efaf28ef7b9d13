"""Measures what each way to run the venue costs: `python -m tests.venue.measure_modes`.

It plays ten seconds of the simulated market in real time, on the broker in RISKFUSE_BOOTSTRAP.
The delay runs from an ordinary IOC order's `ts` until a reader holds its committed execution.
"""

import os
import signal
import statistics
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import ExitStack

from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.schemas.avro import decode
from riskfuse.schemas.events import Execution, Order
from riskfuse.simulator import Script
from riskfuse.simulator.members import tag_of
from riskfuse.venue import EmbeddedVenue
from tests.support import cli
from tests.support.kafka.plugin import fresh_topics, options_for

INCIDENTS = ["runaway", "basket", "sweep"]
SECONDS = 10
WARM_UP_S = 8
RUNS = 3


def is_timed(record):
    return isinstance(record, Order) and record.tif == "ioc" and tag_of(record.id) == "order"


def count(contracts, execution):
    if execution.order_id is not None:
        contracts[tag_of(execution.order_id)] += sum(fill.qty for fill in execution.fills)


def embedded():
    script, venue = Script(incidents=INCIDENTS), EmbeddedVenue()
    delays_ns, contracts = [], Counter()
    for record in [record for _ in range(SECONDS * 10) for record in script.step()]:
        started_ns = time.perf_counter_ns()
        output = venue.apply(record)
        if is_timed(record) and output:
            delays_ns.append(time.perf_counter_ns() - started_ns)
        for each in output:
            if isinstance(each, Execution):
                count(contracts, each)
    return delays_ns, contracts, sum(venue.leakage.values())


def on_kafka(mode):
    with ExitStack() as stack:
        kafka = stack.enter_context(fresh_topics(os.environ["RISKFUSE_BOOTSTRAP"]))
        out = stack.enter_context(tempfile.TemporaryFile("w+"))

        def start(*words, stdout=subprocess.DEVNULL):
            process = cli.start(
                *words, *options_for(kafka), stdout=stdout, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("worker", "--data-dir", stack.enter_context(tempfile.TemporaryDirectory()))
        venue = start("venue", "--mode", mode, "--json", stdout=out)
        reader = stack.enter_context(TopicReader(kafka, ["orders", "executions"], until=None))
        time.sleep(WARM_UP_S)
        simulator = start("simulate", "--seconds", SECONDS, "--incident", *INCIDENTS)
        sent_ns, heard_ns, contracts = {}, {}, Counter()
        while (batch := reader.poll(1.0)) or simulator.poll() is None:
            now_ns = time.time_ns()
            for record in (decode(stored.value) for stored in batch):
                if is_timed(record):
                    sent_ns[record.id] = record.ts
                elif isinstance(record, Execution):
                    heard_ns.setdefault(record.order_id, now_ns)
                    count(contracts, record)
        venue.send_signal(signal.SIGTERM)
        venue.wait()
        out.seek(0)
        leakage = cli.json_lines(out.read())[-1]["leakage"]
    delays_ns = [heard_ns[id] - ts for id, ts in sent_ns.items() if id in heard_ns]
    return delays_ns, contracts, sum(row["contracts"] for row in leakage)


def main():
    print(f"{'mode':<10}{'median ms':>10}", *(f"{name:>8}" for name in [*INCIDENTS, "leakage"]))
    for mode in ("embedded", "gated", "monitored"):
        runs = [embedded() if mode == "embedded" else on_kafka(mode) for _ in range(RUNS)]
        delay_ms = statistics.median(ns for delays_ns, _, _ in runs for ns in delays_ns) / 1e6
        rows = [[*(contracts[name] for name in INCIDENTS), leaked] for _, contracts, leaked in runs]
        medians = [statistics.median(column) for column in zip(*rows, strict=True)]
        print(f"{mode:<10}{delay_ms:>10.2f}", *(f"{figure:>8,}" for figure in medians), flush=True)


if __name__ == "__main__":
    main()
