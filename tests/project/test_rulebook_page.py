"""The tables of docs/rulebook.md, held to the schema and to what the engine uses."""

import json
import re
from dataclasses import replace

import pytest

import riskfuse
from riskfuse.connectors.settings import parse_settings
from tests.support import ROOT

PAGE = (ROOT / "docs" / "rulebook.md").read_text()
SCHEMA = json.loads((ROOT / "riskfuse" / "schemas" / "avsc" / "rulebook.avsc").read_text())


def table_under(heading):
    """Its rows, the header first, as lists of cells without backticks."""
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (.*) \|$", section.replace("`", ""), re.MULTILINE)
    return [row.split(" | ") for row in rows]


def rulebook_of(values):
    lines = ["[rulebook]", *(f"{name} = {value}" for name, value in values.items())]
    [control] = parse_settings("\n".join(lines).encode(), "rulebook.toml").controls
    return control


def rulebook_after(*controls):
    engine = riskfuse.Engine()
    assert [decision for control in controls for decision in engine.apply(control)] == []
    return engine.rulebook.as_control()


FIELDS = table_under("Fields")[1:]
PRESET_HEADER, *PRESETS = table_under("Presets")


def test_the_table_has_each_field_of_the_schema_once_and_no_other():
    assert sorted(row[0] for row in FIELDS) == sorted(field["name"] for field in SCHEMA["fields"])


def test_the_defaults_are_those_of_a_new_engine():
    defaults = {name: default for name, default, _, _ in FIELDS if default != "none"}
    assert rulebook_of(defaults) == rulebook_after()


@pytest.mark.parametrize("row", PRESETS, ids=lambda row: row[0])
def test_a_preset_sets_the_fields_shown_and_no_others(row):
    names = PRESET_HEADER[1:]
    shown = rulebook_of(dict(zip(names, row[1:], strict=True)))
    changes = {name: getattr(shown, name) for name in names}
    expected = replace(rulebook_after(), preset=row[0], **changes)
    assert rulebook_after(riskfuse.Rulebook(preset=row[0])) == expected


def test_the_example_is_taken():
    [example] = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    controls = parse_settings(example.encode(), "example.toml").controls
    assert rulebook_after(*controls).ticks == {"XYZ": 500}
