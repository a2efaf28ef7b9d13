"""An archive and an export of every version still open whole."""

import tarfile

import pytest

from tests.support.engines import blocked
from tests.support.histories import riskfuse
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import wait_for
from tests.topology.archive.record_formats import FIXTURES


@pytest.fixture(params=sorted(FIXTURES.iterdir()), ids=lambda it: it.name)
def folder(request, tmp_path):
    with tarfile.open(request.param) as packed:
        packed.extractall(tmp_path, filter="data")
    return tmp_path


def test_an_archive_is_verified_and_explained(folder):
    archive = ("--archive", folder / "archive")
    assert riskfuse("archive", folder / "archive", "--check").status == 0
    verified = riskfuse("replay", "--verify", *archive)
    assert verified.out == "Verified: 5 commands and 7 alerts are exactly as published.\n"
    assert riskfuse("audit", "--json", *archive).rows[-1]["note"] == "runaway"
    assert "45" in riskfuse("explain", "MM3-20161003-C1", *archive).out


@pytest.mark.kafka
def test_a_worker_goes_on_from_an_export(folder, make_topics, make_fleet):
    kafka = make_topics(None)
    assert riskfuse("state", "import", folder / "state", *options_for(kafka)).status == 0
    make_fleet(kafka).start()
    wait_for(lambda: blocked(kafka) == ["BD0"])
