"""Whole files, as people and programs save them: the same records, or a cause."""

import codecs
import gzip
import io
import json
import re

import fastavro
import pytest

from riskfuse.connectors.files import to_json
from riskfuse.connectors.files.formats.lines import MAX_LINE_BYTES
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.catalog import schema_of, to_fields
from tests.support.files import SAMPLE_DAY, read, skips

DAY = SAMPLE_DAY.read_text()
HEADER, *ROWS = DAY.splitlines()
CLEAN, _ = read(DAY)
OBJECTS = [to_json(record) for record in CLEAN]
JSON_LINES = "".join(json.dumps(named) + "\n" for named in OBJECTS)


def each_line(change):
    return "".join(change(line) + "\n" for line in DAY.splitlines())


SAVED_AS = {
    "byte-order mark": codecs.BOM_UTF8 + DAY.encode(),
    "UTF-16 with tabs": DAY.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": DAY.encode("utf-16-be"),
    "UTF-32": DAY.encode("utf-32"),
    "gzipped UTF-16": gzip.compress(DAY.encode("utf-16")),
    "two gzip members": gzip.compress(DAY[:500].encode()) + gzip.compress(DAY[500:].encode()),
    "CRLF": DAY.replace("\n", "\r\n"),
    "CR": DAY.replace("\n", "\r"),
    "no last line end": DAY.rstrip(),
    "semicolons and decimal commas": DAY.replace(",", ";").replace(".", ","),
    "pipes": DAY.replace(",", "|"),
    "capitals": DAY.upper().replace("OPS-DESK", "ops-desk"),
    "spaces": DAY.replace(",", " , "),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "columns reversed": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "an empty column at each end": each_line(lambda line: f",{line},"),
    "blank rows": DAY.replace("\n", "\n\n,,,\n  \n"),
    "a title": 'sep=,\n"Orders, by member",,\n# Exported: Tuesday\n\n' + DAY,
    "rows commented out": DAY + f"#{ROWS[3]}\n# kill,,STEADY\n",
    "a row of totals": DAY + "Total,,,,,,412\n",
    "two files joined": "\n".join([HEADER, *ROWS[:9], "\ufeff" + HEADER, *ROWS[9:]]) + "\n",
    "date beside time": re.sub(r"(-12) ", r"\1,", DAY).replace(",ts,", ",Date,Time,"),
    "JSON Lines": JSON_LINES,
    "JSON Lines with a comment": "// Tuesday\n\n" + JSON_LINES.replace("\n", ",\r\n"),
    "a JSON array": json.dumps(OBJECTS),
    "an indented JSON array": json.dumps(OBJECTS, indent=2),
    "indented JSON objects": "\n".join(json.dumps(named, indent=2) for named in OBJECTS),
    "a JSON list under a name": json.dumps({"events": OBJECTS}, indent=2),
}


@pytest.mark.parametrize("chunk_bytes", [7, 65_536])
@pytest.mark.parametrize("how", SAVED_AS)
def test_a_day_gives_the_same_records_however_it_was_saved(how, chunk_bytes):
    records, summary = read(SAVED_AS[how], chunk_bytes=chunk_bytes)
    assert (records, skips(summary)) == (CLEAN, [])
    assert summary.used == len(ROWS)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (ROWS[3].replace(",10,", ",ten,"), "qty: 'ten' is not a number"),
        (ROWS[3].replace(",S1,", ',"S1,'), "a quote is never closed"),
        (ROWS[3] + ",x", "has 16 cells under a header of 15"),
        ("x" * (MAX_LINE_BYTES + 1), "longer than 4 MiB"),
        ("\x00\x01garbage", "is not a kind of record"),
    ],
    ids=lambda value: value[-20:],
)
def test_only_the_bad_row_is_skipped(line, cause):
    quoted = ROWS[1].replace("MAKER", '"MAKER"')
    records, summary = read("\r\n".join([HEADER, ROWS[0], line, quoted, *ROWS[2:], ""]))
    [(place, said)] = skips(summary)
    assert (records, place) == (CLEAN, 3)
    assert cause in said


@pytest.mark.parametrize(
    "line",
    [
        '{"type": "order", "ts"',
        '{"type": "order", "legs": [',
        "{",
        "[]",
        "[1]",
        "null",
        "{}",
        "hello",
    ],
)
@pytest.mark.parametrize("position", [0, 5])
def test_only_the_bad_json_line_is_skipped(line, position):
    lines = JSON_LINES.splitlines()
    records, summary = read("\n".join([*lines[:position], line, *lines[position:]]))
    assert records == CLEAN
    assert [place for place, _ in skips(summary)] == [position + 1]


def test_a_bad_object_in_an_array_is_skipped_by_its_line():
    text = json.dumps(OBJECTS, indent=2).replace('"S1"', "S1", 1)
    records, summary = read(text)
    [(line, _)] = skips(summary)
    assert records == CLEAN[:3] + CLEAN[4:]
    assert "S1" in text.splitlines()[line + 3]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (DAY[:-9], "ends in the middle of this row"),
        (json.dumps(OBJECTS)[:-30], "bracket still open"),
        (gzip.compress(DAY.encode())[:-12], "cut short"),
        (DAY.encode("utf-16")[:-19], "not whole UTF-16"),
    ],
    ids=["CSV", "JSON", "gzip", "UTF-16"],
)
def test_a_file_that_is_cut_short_gives_its_whole_records_and_says_so(data, cause):
    records, summary = read(data)
    [(_, said)] = skips(summary)
    assert records == CLEAN[:-1]
    assert cause in said


def test_a_quoted_cell_may_hold_separators_quotes_and_line_breaks():
    [kill], _ = read('type,member,note\nkill,ALPHA,"one, ""two""\nthree"\n')
    assert kill.note == 'one, "two"\nthree'


def test_another_script_in_a_code_page_is_not_guessed_at():
    records, summary = read("type,member\nkill,\u0411\u0430\u043d\u043a\n".encode("cp1251"))
    assert records == []
    assert "--encoding" in skips(summary)[0][1]


def test_a_lone_surrogate_in_utf16_skips_only_its_line():
    records, summary = read(DAY.replace("Q1", "Q\ud800").encode("utf-16", "surrogatepass"))
    assert (records, [place for place, _ in skips(summary)]) == (CLEAN[1:], [2])


def test_a_stray_byte_leaves_the_utf8_around_it_alone():
    [kill], _ = read("type,member\nkill,Zo\xeb M\xfcller\n".encode().replace(b"\xc3\xab", b"\xeb"))
    assert kill.member == "Zo\xeb M\xfcller"


def test_a_code_page_is_assumed_with_a_note_or_named_by_the_user():
    text = "type,member\nkill,Soci\xe9t\xe9\n"
    [assumed], summary = read(text.encode("cp1252"))
    [named], _ = read(
        "type,member\nkill,\u0411\u0430\u043d\u043a\n".encode("cp1251"), encoding="cp1251"
    )
    assert (assumed.member, named.member) == ("Soci\xe9t\xe9", "\u0411\u0430\u043d\u043a")
    assert "--encoding" in next(iter(summary.notes))


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1;1,234"], {}, []),
        (["1;1,234"], {"decimal_mark": ","}, [(1, 12_340)]),
        (["1;1,234"], {"decimal_mark": "."}, [(1, 12_340_000)]),
        (["1;1,5", "15.000;1,234"], {}, [(1, 15_000), (15_000, 12_340)]),
        (["1;1.5", "15,000;1.234"], {}, [(1, 15_000), (15_000, 12_340)]),
        (["1;1,5", "15,000;1"], {}, [(1, 15_000)]),
    ],
)
def test_a_number_that_reads_two_ways_follows_its_file_or_is_skipped(cells, options, expected):
    rows = "".join(f"order;1;A;1;X;buy;{pair}\n" for pair in cells)
    orders, summary = read("type;ts;member;id;series;side;qty;price\n" + rows, **options)
    assert [(order.qty, order.price) for order in orders] == expected
    assert summary.skipped == len(cells) - len(expected)


def test_nanoseconds_counted_from_zero_are_never_taken_for_seconds():
    times = [0, 1_500_000_000, 1_500_000_000_000]
    cancels, _ = read("type,ts,member,order_id\n" + "".join(f"cancel,{ts},A,1\n" for ts in times))
    assert [cancel.ts for cancel in cancels] == times


def test_a_custom_column_does_not_invalidate_the_controls_among_events():
    records, summary = read(each_line(lambda line: line + ",north,,").replace(",north", ",desk", 1))
    assert (records, list(summary.notes)) == (CLEAN, ["the unknown field 'desk' is ignored"])
    records, summary = read(each_line(lambda line: line + ",orders").replace(",orders", ",wat", 1))
    assert [cause for _, cause in skips(summary)] == [
        "'wat' is not a field of reenable; did you mean 'what'?"
    ]


def test_skips_with_one_cause_are_counted_together():
    _, summary = read(DAY.replace(",buy,", ",buy,x").replace(",sell,", ",sel,"))
    assert {cause: remark.count for cause, remark in summary.skip_causes.items()} == {
        "qty: 'x10' is not a number": 20,
        "side: 'sel' is not one of buy, sell": 4,
    }


def test_an_unknown_column_is_noted_and_a_decision_is_not_relevant():
    text = JSON_LINES.replace('"id": "Q', '"desk": 7, "id": "Q') + '{"type": "reject"}'
    records, summary = read(text)
    assert records == CLEAN
    assert summary.notes["the unknown field 'desk' is ignored"].count == 4
    assert (summary.read, summary.not_relevant) == (len(ROWS) + 1, 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [("a,b\n1,2\n", "starts 'a,b'"), (b"\xd0\xcf\x11\xe0\xa1", "save it as xlsx")],
)
def test_a_file_of_no_known_format_is_refused(data, cause):
    with pytest.raises(RiskfuseError, match=cause):
        read(data)


def container(schema, records, codec="deflate"):
    buffer = io.BytesIO()
    fastavro.writer(buffer, schema, records, codec=codec, sync_interval=1)
    return buffer.getvalue()


def test_an_avro_container_may_hold_a_union_of_record_types():
    kinds = ("order", "cancel", "reenable")
    records = [record for record in CLEAN if record.type in kinds]
    named = [(f"riskfuse.{type(record).__name__}", to_fields(record)) for record in records]
    assert read(container([schema_of(kind) for kind in kinds], named))[0] == records


def test_an_avro_container_may_come_from_an_older_or_newer_schema():
    orders = [record for record in CLEAN if record.type == "order"]
    schema = schema_of("order")
    newer = {"name": "desk", "type": "string", "default": "north"}
    data = container(schema | {"fields": [*schema["fields"][:7], newer]}, map(to_fields, orders))
    assert read(data)[0] == orders
    cut, summary = read(data[:-20])
    assert cut == orders[:-1]
    assert "cannot be read" in skips(summary)[0][1]
