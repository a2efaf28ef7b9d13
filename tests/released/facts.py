"""What the commands say of a history, without the wording, which a later release may improve."""

import hashlib
import json
import re

from tests.released.wire import DECISIONS, messages
from tests.support import cli, histories
from tests.support.kafka.plugin import options_for

REAL_HOUR = "aapl-2012-06-21.csv.gz"
REAL_HOUR_LIMITS = {
    "213 orders in 1 s": ("order_rate", 213, 1_000),
    "212 orders in 1 s": ("order_rate", 212, 1_000),
    "419 orders in 5 s": ("order_rate", 419, 5_000),
    "16,033 units in 2 s": ("execution_rate", 16_033, 2_000),
}
_DIGESTED = ("type", "id", "reason", "cause", "order_id", "observed", "limit", "trip")


def unworded(value):
    if isinstance(value, dict):
        return {key: unworded(part) for key, part in value.items() if key != "message"}
    return [unworded(part) for part in value] if isinstance(value, list) else value


def as_known_to(released, today):
    """`today` without the keys that `released` lacks, since a later release may add some."""
    if isinstance(released, dict) and isinstance(today, dict):
        return {key: as_known_to(released[key], today[key]) for key in today if key in released}
    if isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        return list(map(as_known_to, released, today))
    return today


def output_of(connection, *words):
    status, out, err = histories.riskfuse(*words, *options_for(connection))
    assert status == 0, out + err
    return out


def decisions(connection, schemas):
    """The commands and alerts, each with its partition. A member's are in order."""
    return [
        unworded(schemas.decode(it.value())) | {"partition": it.partition()}
        for it in messages(connection, DECISIONS)
    ]


def explanation(connection, decision_id):
    found = unworded(json.loads(output_of(connection, "explain", decision_id, "--json")))
    place = re.search(r"offset (\d+) of \S+\.(\w+) partition (\d+)", found["place"])
    return found | {"place": list(place.groups())}


def real_hour(real_data, name, directory):
    """A count and a digest of its decisions: the data itself is not ours to distribute."""
    rate, most, period_ms = REAL_HOUR_LIMITS[name]
    limits = directory / "limits.csv"
    limits.write_text(f"member,{rate}.max,{rate}.period_ms\nFLOW,{most},{period_ms}\n")
    result = cli.run("check", real_data / REAL_HOUR, "--limits", limits, "--json")
    assert result.returncode == 0, result.stderr
    rows = [[it.get(field) for field in _DIGESTED] for it in cli.json_lines(result.stdout)]
    return {"decisions": len(rows), "sha256": hashlib.sha256(json.dumps(rows).encode()).hexdigest()}
