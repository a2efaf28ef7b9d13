"""The schemas of a release, which its users have built into their own programs."""

import json
from importlib import resources

from riskfuse.connectors.kafka.encoding import known_schemas
from riskfuse.schemas.avro import header_of
from riskfuse.schemas.catalog import TOPIC_OF, schema_of
from tests.released.release import RELEASES
from tests.released.wire import DECISIONS


def fingerprints(release):
    """By record type. A fingerprint is that of the schema's canonical form."""
    paths = (release.folder / "avsc").glob("*.avsc")
    return {path.stem: header_of(json.loads(path.read_text())) for path in paths}


def test_the_schemas_of_commands_and_alerts_are_frozen(release):
    """A deployed subscriber skips a record of any other schema, even a compatible one."""
    outputs = [kind for kind, topic in TOPIC_OF.items() if topic in DECISIONS]
    today = {kind: header_of(schema_of(kind)) for kind in outputs}
    assert len(today) == 7
    assert today == {kind: fingerprints(release).get(kind) for kind in outputs}


def test_the_list_of_schemas_names_the_first_release_that_had_each():
    first = {it: each.version for each in reversed(RELEASES) for it in fingerprints(each).values()}
    text = (resources.files(known_schemas.__package__) / "released.jsonl").read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    listed = [(header_of(line["schema"]), line["release"]) for line in lines]
    assert listed == [(header, first.get(header, "unreleased")) for header, _ in listed]
    assert first.keys() <= dict(listed).keys()
