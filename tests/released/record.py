"""Records what the installed release stores and offers, in a new folder named after its version.

Run it once for each release, at the release's commit, and never change what it wrote:

    make setup .venv/dev build/tools
    PYTHONPATH=build/tools .venv/bin/python -P -m tests.released.record REAL_DATA_FOLDER
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from confluent_kafka import Producer

import riskfuse
from tests.released import facts, segments, story, surface, wire
from tests.released.release import HOME, Release
from tests.released.served import served_surface
from tests.support.kafka.broker import LocalBroker
from tests.support.kafka.records import TIMEOUT_S, put, wait_for
from tests.support.workers.audit import await_journal
from tests.support.workers.fleet import Fleet
from tests.support.workers.topic_admin import configure

NEVER_S = 10**9
YEAR_2099_NS = 4_070_908_800 * 10**9


class Recorder:
    def __init__(self, release, connection, fleet, scratch):
        self._release = release
        self._connection = connection
        self._fleet = fleet
        self._scratch = scratch
        facts.output_of(connection, "topics", "create", "--partitions", len(wire.PARTITIONS))
        self._topics = segments.topic_settings(connection)
        self._changelogs = [name for name in self._topics if name.endswith("-changelog")]

    def record(self, log_directory):
        acts, sequel = story.script()
        ends = {}

        # A shard's first checkpoint is also its snapshot, and SIGTERM takes one.
        worker = self._play(acts[0], checkpoint_s=NEVER_S)
        assert worker.stop() == 0
        ends["snapshot"] = self._ends()

        # Many checkpoints in many segments give the log cleaner something to remove.
        configure(self._connection, self._changelogs, "segment.ms", "1")
        worker = self._play(acts[1], checkpoint_s=0.05)
        wait_for(self._is_compacted)
        assert worker.stop() == 0
        ends["checkpoint"] = self._ends()

        worker = self._play(acts[2], checkpoint_s=NEVER_S)
        worker.kill()
        ends["kill"] = self._ends()

        digests = segments.digests(self._connection, list(self._topics))
        self._release.write("topics", {"settings": self._topics, "ends": ends, "digests": digests})
        segments.save(log_directory, self._connection, self._release.segments)
        self._release.settings.write_text(facts.output_of(self._connection, "limits", "show"))
        self._record_sequel(sequel)

    def _play(self, act, checkpoint_s):
        """In parts, to a running worker, so that the journal has many steps."""
        worker = self._fleet.start(checkpoint_s=checkpoint_s)
        self._fleet.await_sharing(worker)
        self._misbehave(len(self._fleet.workers))
        for start in range(0, len(act), 25):
            part = story.write_rows(act[start : start + 25], self._scratch / "part.jsonl")
            facts.output_of(self._connection, "publish", part)
            await_journal(self._connection)
        return worker

    def _misbehave(self, act):
        """What other producers than ours do. Its decisions carry the broker's append times."""
        connection, member = self._connection, f"FOREIGN-{act}"

        def encode(kind, **fields):
            return wire.encode(self._release.schemas.by_type[kind], {"ts": 0} | fields)

        # One of the two is on the wrong partition, and is forwarded.
        for partition in wire.PARTITIONS:
            fields = {"member": member, "id": f"on{partition}", "legs": [story.leg()], "qty": 1}
            early = encode("order", ts=YEAR_2099_NS, **fields)
            put(connection, "orders", early, b"not Avro", key=member.encode(), partition=partition)
        put(connection, "controls", encode("rulebook", legging_limit=2 + act % 2), key=None)
        await_journal(connection)
        aborter = Producer({"bootstrap.servers": connection.bootstrap, "transactional.id": "other"})
        aborter.init_transactions(TIMEOUT_S)
        aborter.begin_transaction()
        for partition in wire.PARTITIONS:
            kill = encode("kill", member="LONG")
            aborter.produce(connection.topic("controls"), kill, b"LONG", partition)
        aborter.flush(TIMEOUT_S)
        aborter.abort_transaction(TIMEOUT_S)
        untimed = story.write_rows([{"type": "kill", "member": member}], self._scratch / "k.jsonl")
        facts.output_of(connection, "publish", untimed)

    def _is_compacted(self):
        held = len(wire.messages(self._connection, self._changelogs))
        return held < sum(map(sum, wire.end_offsets(self._connection, self._changelogs).values()))

    def _ends(self):
        return wire.end_offsets(self._connection, self._topics)

    def _record_sequel(self, sequel):
        release, connection = self._release, self._connection
        old = facts.decisions(connection, release.schemas)
        facts.output_of(connection, "publish", story.write_rows(sequel, release.sequel))
        worker = self._fleet.start()
        await_journal(connection)
        assert worker.stop() == 0
        new = [it for it in facts.decisions(connection, release.schemas) if it not in old]
        release.write_rows("sequel-decisions", new)
        chosen = [*_one_of_each_kind(old), *_one_of_each_kind(new, ("block", "pull_quotes"))]
        release.write_rows("explanations", [facts.explanation(connection, id) for id in chosen])


def _one_of_each_kind(decisions, types=None):
    """An id for each reason, from each act in turn. A trip's alert is explained as the trip is."""
    kinds = {}
    for it in decisions:
        if types is None or it["type"] in types:
            kinds.setdefault(it.get("reason") or it["type"], []).append(it)
    chosen = []
    for turn, found in enumerate(kinds.values()):
        ids = sorted(it["id"] for it in found if it["type"] != "alert")
        ids = ids or [it["id"] for it in found]
        chosen.append(ids[turn % len(ids)])
    return chosen


def record(release, real_data, scratch):
    (release.folder / "avsc").mkdir()
    for path in Path(riskfuse.__file__).parent.glob("schemas/**/*.avsc"):
        shutil.copyfile(path, release.folder / "avsc" / path.name)
    release.write_surface("python", surface.python_names())
    release.write_surface("commands", surface.commands())
    hour = {name: facts.real_hour(real_data, name, scratch) for name in facts.REAL_HOUR_LIMITS}
    release.write("real-hour", hour)
    with LocalBroker(scratch / "broker", properties={"log.cleaner.backoff.ms": 100}) as broker:
        connection = riskfuse.Connection(broker.bootstrap, "recorded")
        with Fleet(connection, scratch, len(wire.PARTITIONS)) as fleet:
            Recorder(release, connection, fleet, scratch).record(scratch / "broker" / "data")
            routes, metrics = served_surface(fleet)
    release.write_surface("routes", routes)
    release.write_surface("metrics", metrics)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("real_data", type=Path, help="the folder that holds the real hour")
    real_data = parser.parse_args().real_data
    folder = HOME / riskfuse.__version__
    if folder.exists():
        parser.error(f"{riskfuse.__version__} has been recorded, and a recording never changes")
    with tempfile.TemporaryDirectory() as scratch:
        release = Release(Path(scratch, "release"))
        release.folder.mkdir()
        record(release, real_data, Path(scratch))
        shutil.copytree(release.folder, folder)


if __name__ == "__main__":
    main()
