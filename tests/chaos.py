"""The soak behind `make chaos`: seeded faults against real workers on a real Kafka, under load.

It starts brokers of its own, since it also restarts them. The seed fixes the traffic and the
sequence of faults, though not the instant at which each lands.
"""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topics import CHANGELOGS, create_topics
from tests.support.kafka.broker import Unavailable
from tests.support.kafka.cluster import LocalCluster
from tests.support.kafka.records import put, stored, wait_for
from tests.support.workers import audit
from tests.support.workers.fleet import Fleet
from tests.support.workers.traffic import Traffic

SHARDS = 4
MOST_WORKERS = 3


class Soak:
    def __init__(self, seed, brokers, connection, fleet):
        self.faults = Counter()
        self.takeovers_s = []
        self._random = Random(seed)
        self._brokers = brokers
        self._connection = connection
        self._fleet = fleet
        self._workers = []

    def run(self, faults):
        kinds = [
            *(self.kill_9, self.kill_9, self.kill_9_in_a_rebalance, self.kill_9_in_a_checkpoint),
            *(self.sigterm, self.sigstop, self.short_sigstop),
            *(self.broker_restart, self.broker_freeze, self.damaged_checkpoint),
        ]
        deck = []
        for number in range(1, faults + 1):
            deck = deck or self._random.sample(kinds, len(kinds))
            fault = deck.pop()
            while len(self._workers) < self._random.randint(2, MOST_WORKERS):
                self._workers.append(self._fleet.start(checkpoint_s=2))
            self._settle()
            time.sleep(self._random.uniform(0, 3))
            name = fault.__name__.replace("_", " ").replace("kill 9", "kill -9")
            print(f"{number:3}  {name}, with {len(self._workers)} workers", flush=True)
            fault()
            self.faults[name] += 1
        self._settle()

    def kill_9(self):
        self._victim().kill()
        killed_s = time.monotonic()
        self._settle()
        self.takeovers_s.append(time.monotonic() - killed_s)

    def kill_9_in_a_rebalance(self):
        newcomer = self._fleet.start()
        wait_for(lambda: "assigned shards" in newcomer.log)
        time.sleep(self._random.uniform(0, 0.5))
        newcomer.kill()
        self._victim().kill()
        self._workers.append(self._fleet.start(checkpoint_s=2))

    def kill_9_in_a_checkpoint(self):
        assert self._fleet.start(dies="in a checkpoint").wait() == -signal.SIGKILL

    def sigterm(self):
        assert self._victim().stop() == 0

    def sigstop(self):
        """Until its shards have moved."""
        sleeper = self._victim()
        sleeper.signal(signal.SIGSTOP)
        self._settle()
        sleeper.signal(signal.SIGCONT)
        self._workers.append(sleeper)

    def short_sigstop(self):
        """For about as long as the session timeout, so that it may or may not be put out."""
        sleeper = self._random.choice(self._workers)
        sleeper.signal(signal.SIGSTOP)
        time.sleep(self._random.uniform(4, 8))
        sleeper.signal(signal.SIGCONT)

    def broker_restart(self):
        self._random.choice(self._brokers).restart(kill=self._random.random() < 0.5)

    def broker_freeze(self):
        """As when its machine hangs: no connection is closed."""
        broker = self._random.choice(self._brokers)
        broker.signal(signal.SIGSTOP)
        time.sleep(self._random.uniform(4, 20))
        broker.signal(signal.SIGCONT)

    def damaged_checkpoint(self):
        victim = self._victim()
        victim.kill()
        topic = self._random.choice(CHANGELOGS)
        latest = {(page.partition, page.key) for page in stored(self._connection, topic)}
        for partition, key in sorted(latest):
            if partition in (victim.shards() or ()):
                put(self._connection, topic, b"rubbish", key=key, partition=partition)

    def _victim(self):
        return self._workers.pop(self._random.randrange(len(self._workers)))

    def _settle(self):
        self._fleet.await_sharing(*self._workers)


def soak(seed, faults, rate, brokers, directory):
    with LocalCluster(directory, brokers) as cluster:
        connection = Connection(cluster.bootstrap, "chaos")
        create_topics(connection, SHARDS)
        with Fleet(connection, directory, SHARDS) as fleet:
            run = Soak(seed, cluster.brokers, connection, fleet)
            with Traffic(connection, seed).flow(rate) as traffic:
                run.run(faults)
            audit.await_journal(connection)
            assert {worker.stop() for worker in fleet.alive()} == {0}
        findings = audit.audit(connection, audit.in_journal_order(connection, traffic.sent, SHARDS))
        agrees = audit.published(connection) == audit.replayed_from_journal(connection, SHARDS)

    kinds = ", ".join(f"{name} {times}" for name, times in run.faults.most_common())
    print(f"\nseed {seed}: {len(traffic.sent):,} records, {findings.expected:,} decisions")
    print(f"faults injected:      {run.faults.total()} ({kinds})")
    print(f"decisions lost:       {len(findings.lost)}", *findings.lost[:5])
    print(f"decisions doubled:    {len(findings.doubled)}", *findings.doubled[:5])
    print(f"decisions unexpected: {len(findings.unexpected)}", *findings.unexpected[:5])
    print(f"members diverged:     {len(findings.diverged)}", *findings.diverged)
    print(f"replay agrees:        {'yes' if agrees else 'NO'}")
    if run.takeovers_s:
        print(
            "takeovers after kill -9:", ", ".join(f"{it:.1f} s" for it in sorted(run.takeovers_s))
        )
    return agrees and findings == audit.AuditResult(findings.expected, [], [], [], [])


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=20)
    parser.add_argument("--rate", type=int, default=1_000, help="records a second, at most")
    parser.add_argument("--brokers", type=int, choices=(1, 3, 5), default=1)
    args = parser.parse_args()
    directory = Path(tempfile.mkdtemp(prefix="riskfuse-chaos-"))
    print(f"The logs are in {directory}, and stay there if the soak fails.")
    try:
        if not soak(args.seed, args.faults, args.rate, args.brokers, directory):
            return 1
    except Unavailable as error:
        print(error, file=sys.stderr)
        return 2
    shutil.rmtree(directory)
    return 0


if __name__ == "__main__":
    sys.exit(main())
