"""Keeps the list of released schemas, and judges changes against it with Apache Avro's checker.

After a compatible change to an `.avsc` file, `python -m tests.support.kafka.schemas` adds it as
`unreleased`. Once a release is recorded, a test asks for its version in that place.
"""

import json
import sys
from pathlib import Path

import avro.schema
from avro.compatibility import ReaderWriterCompatibilityChecker, SchemaCompatibilityType

from riskfuse.connectors.kafka.encoding.known_schemas import released_schemas
from riskfuse.schemas.catalog import RECORD_CLASSES, schema_of
from riskfuse.schemas.dead_letter import DeadLetter

RELEASED_FILE = Path("riskfuse/connectors/kafka/encoding/released.jsonl")


def current_schemas():
    return [undocumented(schema_of(kind)) for kind in (*RECORD_CLASSES, DeadLetter.type)]


def undocumented(node):
    if isinstance(node, dict):
        return {key: undocumented(node[key]) for key in node if key != "doc"}
    return [undocumented(item) for item in node] if isinstance(node, list) else node


def breaking_changes(released, current):
    """A line for each way in which a released and a current schema cannot read each other."""
    by_name = {(schema["namespace"], schema["name"]): schema for schema in current}
    faults = []
    for old in released:
        new = by_name.get((old["namespace"], old["name"]))
        if new is None:
            faults.append(f"{old['name']}: the record is gone")
            continue
        for way, reader, writer in (("new reads old", new, old), ("old reads new", old, new)):
            result = ReaderWriterCompatibilityChecker().get_compatibility(
                avro.schema.parse(json.dumps(reader)), avro.schema.parse(json.dumps(writer))
            )
            if result.compatibility is not SchemaCompatibilityType.compatible:
                faults.append(f"{old['name']}, {way}: {sorted(result.messages)}")
        faults += _changed_meanings(old, new)
    return faults


def _changed_meanings(old, new):
    """Finds changed units and defaults. Avro allows them, but they alter what old records mean."""
    before, after = dict(_fields(old)), dict(_fields(new))
    return [
        f"{name}: its {key} has changed"
        for name in before.keys() & after.keys()
        for key in ("unit", "default")
        if key in before[name] and before[name][key] != after[name].get(key)
    ]


def _fields(node):
    if isinstance(node, dict):
        for field in node.get("fields", ()):
            yield f"{node['name']}.{field['name']}", field
        node = list(node.values())
    if isinstance(node, list):
        for item in node:
            yield from _fields(item)


def main():
    RELEASED_FILE.touch()
    released, current = released_schemas(), current_schemas()
    if faults := breaking_changes(released, current):
        sys.exit("\n".join(faults))
    with RELEASED_FILE.open("a") as file:
        for schema in current:
            if schema not in released:
                line = {"release": "unreleased", "schema": schema}
                print(json.dumps(line, separators=(",", ":")), file=file)
                print("added", schema["name"])


if __name__ == "__main__":
    main()
