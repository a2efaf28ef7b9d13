"""The sample of the README's first screen decides alike from its files and through Kafka."""

from operator import itemgetter

import pytest

from riskfuse.schemas.text import json_fields
from tests.support.cli import json_lines, run
from tests.support.files import SAMPLE_DAY, SAMPLE_LIMITS
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import running_worker, stored, wait_for


@pytest.mark.kafka
def test_the_sample_day_gives_the_same_decisions_through_kafka(kafka, tmp_path):
    def published():
        rows = stored(kafka, "commands") + stored(kafka, "alerts")
        return [json_fields(kafka.decoder().decode(row.value)) for row in rows]

    sample = (SAMPLE_DAY, "--limits", SAMPLE_LIMITS)
    expected = json_lines(run("check", *sample, "--json").stdout)
    with running_worker(*options_for(kafka), log=tmp_path / "log"):
        assert run("publish", *sample, *options_for(kafka)).returncode == 0
        wait_for(lambda: len(published()) >= len(expected))
    assert len(expected) == 13
    assert sorted(published(), key=itemgetter("id")) == sorted(expected, key=itemgetter("id"))
