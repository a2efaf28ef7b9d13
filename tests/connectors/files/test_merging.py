"""The order of records from several files, and the zone that their times are read in."""

import json

import pytest

from riskfuse.schemas.controls import Kill, Rulebook
from riskfuse.schemas.text import utc_text
from tests.support.files import merged, read, source_of


def lines(*objects):
    return "".join(json.dumps(named) + "\n" for named in objects)


def cancel(ts, name="1"):
    return {"type": "cancel", "ts": ts, "member": name, "order_id": "1"}


def kill(ts, name):
    return {"type": "kill", "ts": ts, "member": name}


def members(records):
    return "".join(record.member for record in records)


def test_one_file_keeps_its_own_order():
    records, _ = read(lines(cancel(9, "a"), cancel(3, "b"), kill(None, "c"), kill(1, "d")))
    assert members(records) == "abcd"


def test_files_merge_by_time_with_controls_first_on_a_tie():
    first = source_of(lines(cancel(1, "b"), cancel(5, "f"), kill(None, "g"), cancel(9, "i")))
    second = source_of(lines(cancel(2, "c"), kill(5, "e"), cancel(5, "h")))
    settings = [Kill(member="a"), Kill(member="d", ts=5)]
    assert members(merged(first, second, settings=settings)) == "abcdefghi"


@pytest.mark.parametrize("rulebook_is_named_first", [True, False])
def test_a_rulebook_in_another_file_sets_the_zone_of_the_very_first_time(rulebook_is_named_first):
    sources = [
        source_of('[rulebook]\ntimezone = "Asia/Tokyo"\n'),
        source_of(lines(cancel("2026-10-15 09:00:00"))),
    ]
    _, event = merged(*(sources if rulebook_is_named_first else reversed(sources)))
    assert utc_text(event.ts) == "2026-10-15T00:00:00.000000000Z"


def test_a_time_ambiguous_in_new_york_is_valid_in_the_settings_zone():
    source = source_of(lines(cancel("2026-11-01 01:30:00")))
    _, event = merged(source, settings=[Rulebook(timezone="UTC")])
    assert utc_text(event.ts) == "2026-11-01T01:30:00.000000000Z"


@pytest.mark.parametrize(("also", "hour"), [({}, "14"), ({"preset": "nasdaq"}, "13")])
def test_a_rulebook_changes_the_zone_from_where_it_stands_unless_it_is_refused(also, hour):
    local = cancel("2026-10-15 09:00:00")
    rulebook = {"type": "rulebook", "timezone": "America/Chicago", **also}
    (before, _, after), _ = read(lines(local, rulebook, local))
    assert (utc_text(before.ts)[11:13], utc_text(after.ts)[11:13]) == ("13", hour)
