import pytest

from riskfuse.connectors.kafka.encoding.known_schemas import released_schemas
from riskfuse.connectors.kafka.encoding.writer_schema import reader_for
from tests.support.kafka.records import changed
from tests.support.kafka.schemas import breaking_changes, current_schemas


def test_every_schema_is_compatible_both_ways_with_every_released_one():
    assert breaking_changes(released_schemas(), current_schemas()) == []


def test_every_schema_is_on_the_list_so_that_later_releases_can_read_it():
    missing = [schema["name"] for schema in current_schemas() if schema not in released_schemas()]
    assert not missing, "run `python -m tests.support.kafka.schemas`"


def test_the_decoder_accepts_every_released_schema():
    records = [schema for schema in released_schemas() if schema["name"] != "DeadLetter"]
    assert len([reader_for(schema) for schema in records]) >= 21


def enum(*symbols):
    return {"type": "enum", "name": "TimeInForce", "symbols": ["day", *symbols]}


def with_field(name, **keys):
    schema = changed("order")
    next(field for field in schema["fields"] if field["name"] == name).update(keys)
    return schema


@pytest.mark.parametrize(
    ("schema", "fault"),
    [
        (changed("order", add=[{"name": "desk", "type": "string"}]), "new reads old"),
        (changed("order", drop=["qty"]), "old reads new"),
        (changed("order", qty="string"), "new reads old"),
        (changed("order", qty="double"), "old reads new"),
        (changed("order", qty=["long", "null"]), "old reads new"),
        (changed("order", tif=enum("gtc", "timed", "ioc", "fok", "opening")), "old reads new"),
        (changed("order", tif=enum("gtc")), "new reads old"),
        (changed("order") | {"name": "NewOrder"}, "the record is gone"),
        (with_field("market", default="GEMINI"), "Order.market: its default has changed"),
        (with_field("price", unit="cents"), "Order.price: its unit has changed"),
    ],
)
def test_a_breaking_change_is_caught(schema, fault):
    assert fault in "".join(breaking_changes([changed("order")], [schema]))


@pytest.mark.parametrize(
    "schema",
    [
        changed("order", add=[{"name": "desk", "type": ["null", "string"], "default": None}]),
        changed("order", drop=["preferred"]),
        with_field("qty", doc="Said better."),
    ],
)
def test_a_harmless_change_passes(schema):
    assert breaking_changes([changed("order")], [schema]) == []
