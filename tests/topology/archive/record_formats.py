"""Writes an archive and an export of one short session, as the fixture of today's version.

Run `python -m tests.topology.archive.record_formats BOOTSTRAP` when a format gets a new version.
"""

import sys
import tarfile
import tempfile
from itertools import islice
from pathlib import Path

from riskfuse.schemas.controls import Kill
from tests.support.engines import publish
from tests.support.histories import riskfuse
from tests.support.kafka.plugin import fresh_topics, options_for
from tests.support.workers import audit
from tests.support.workers.fleet import Fleet
from tests.support.workers.traffic import session

FIXTURES = Path(__file__).parent / "fixtures"


def _without_owner(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record(bootstrap, folder):
    records = [*islice(session(1), 600)]
    kill = Kill(ts=records[-1].ts, member="BD0", by="ops", note="runaway")
    with fresh_topics(bootstrap, 2) as kafka, Fleet(kafka, folder, 2) as fleet:
        fleet.start()
        publish(kafka, *records, kill)
        audit.await_journal(kafka)
        for command in (("archive", folder / "archive"), ("state", "export", folder / "state")):
            assert riskfuse(*command, *options_for(kafka)).status == 0
    FIXTURES.mkdir(exist_ok=True)
    version = len([*FIXTURES.iterdir()]) + 1
    with tarfile.open(FIXTURES / f"{version}.tar.xz", "x:xz") as packed:
        for name in ("archive", "state"):
            packed.add(folder / name, name, filter=_without_owner)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(sys.argv[1], Path(scratch))
