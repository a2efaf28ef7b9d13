"""Builds events and controls from named values, whichever format they came in.

The schemas drive it, so a new field needs no code here. Records with the same names share a
plan, made once, which leaves a clean record nothing to do but convert its values.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from typing import Any, Final, cast

from riskfuse.connectors.files.fields import vocabulary
from riskfuse.connectors.files.fields.field_specs import (
    CONTROL_TYPES,
    EVENT_TYPES,
    FieldSpec,
    record_spec,
)
from riskfuse.connectors.files.fields.names import nearest, shown, squashed
from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.files.fields.times import TimeReader, zone_named
from riskfuse.connectors.files.fields.values import (
    Convert,
    as_list,
    as_map,
    as_table,
    scalar_converter,
    text_converter,
)
from riskfuse.connectors.files.layouts.column_layout import FLAT, ColumnLayout, lay_out
from riskfuse.connectors.files.layouts.record_types import record_type_of
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.schemas.catalog import Input, from_fields
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import (
    MAX_ENTRIES,
    MAX_FILLS,
    MAX_LEGS,
    validate,
    validate_name,
    validate_time,
)

_LONGEST_LISTS: Final = {"legs": MAX_LEGS, "fills": MAX_FILLS}
_PLANS_KEPT: Final = 2_000
_LONGEST_PLANNED: Final = 4_000

Fields = dict[str, Any]
_Step = tuple[str, str, Convert]


class NotAnInput(InvalidRecord):
    """A decision, which a file may hold beside the events that caused it."""


@dataclass
class _Plan:
    """Each step takes the value of one name, converts it, and stores it under another."""

    fault: str = ""
    steps: list[_Step] = field(default_factory=list)
    tables: dict[str, list[_Step]] = field(default_factory=dict)
    items: list[list[_Step]] = field(default_factory=list)
    list_name: str = ""
    tif_name: str = ""
    notes: list[str] = field(default_factory=list)


class RecordReader:
    """Reads the records of one file. `note` hears of whatever is ignored or assumed."""

    def __init__(self, zone: tzinfo, options: ReadOptions, note: Callable[[str], None]) -> None:
        self.numbers = NumberReader(options.decimal_mark)
        self.times = TimeReader(zone, self.numbers, note, options.date_order)
        self._note = note
        self._plans: dict[tuple[FieldSpec, tuple[str, ...]], _Plan] = {}

    def read(self, named: Mapping[str, Any]) -> Input:
        """An event that makes sense, or a well-typed control. Else `InvalidRecord`."""
        named = _present(named)
        record_type = record_type_of(named)
        if record_type not in EVENT_TYPES:
            if record_type in CONTROL_TYPES:
                return self._control(record_type, named)
            raise NotAnInput(f"type: {record_type} is a decision, and not an event or control")
        fields = self._fields(record_spec(record_type), False, named)
        event = cast(Event, from_fields(record_type, fields))
        validate(event)
        return event

    def _control(self, record_type: str, named: Mapping[str, Any]) -> Input:
        # "At once" is no time, and must not teach `times` that this file starts in 1970.
        named = {key: value for key, value in named.items() if key != "ts" or value not in (0, "0")}
        shape, zone = record_spec(record_type), self.times.zone
        fields = self._fields(shape, True, named)
        if "ts" in fields and (own_zone := zone_named(fields.get("timezone", ""))):
            # A rulebook's own time is written in the zone that it sets.
            self.times.zone = own_zone
            try:
                fields = self._fields(shape, True, named)
            finally:
                self.times.zone = zone
        validate_time(fields.get("ts", 0))
        if "member" in fields:
            validate_name("member", fields["member"])
        return cast(Input, from_fields(record_type, fields))

    def _fields(self, shape: FieldSpec, strict: bool, named: Mapping[str, Any]) -> Fields:
        key = (shape, tuple(named))
        plan = self._plans.get(key) or self._new_plan(key, strict)
        if plan.fault:
            raise InvalidRecord(plan.fault)
        if plan.tif_name and squashed(shown(named[plan.tif_name])) in vocabulary.ALL_OR_NONE:
            return self._fields(shape, strict, {**named, plan.tif_name: "day"}) | {
                "all_or_none": True
            }
        fields = _take(plan.steps, named)
        if plan.list_name:
            fields[plan.list_name] = [_take(steps, named) for steps in plan.items]
        for name, steps in plan.tables.items():
            fields[name] = _take(steps, named)
        for note in plan.notes:
            self._note(note)
        return fields

    def _new_plan(self, key: tuple[FieldSpec, tuple[str, ...]], strict: bool) -> _Plan:
        shape, names = key
        try:
            names = tuple(name for name in names if not _names_the_type(shape, name))
            plan = self._plan(shape, lay_out(shape, names, strict=strict), names, strict)
        except InvalidRecord as error:
            plan = _Plan(fault=str(error))
        if len(self._plans) >= _PLANS_KEPT:
            self._plans.clear()
        if sum(map(len, names)) <= _LONGEST_PLANNED:
            self._plans[key] = plan
        return plan

    def _plan(
        self, shape: FieldSpec, layout: ColumnLayout, names: tuple[str, ...], strict: bool
    ) -> _Plan:
        plan = _Plan(notes=layout.notes)
        items: dict[int, list[_Step]] = {}
        for name, path in layout.paths.items():
            own = _field(shape, path[0])
            if len(path) == 1:
                plan.steps.append((name, own.name, self._converter(own, strict)))
                plan.tif_name = name if own.name == "tif" else plan.tif_name
            elif len(path) == 3:
                convert = self._converter(_field(own.item or own, path[2]), strict)
                items.setdefault(path[1], []).append((name, path[2], convert))
            else:
                key = text_converter(f"{own.name}.key")(path[1]) if own.item else path[1]
                convert = self._converter(own.item or _field(own, key), strict)
                plan.tables.setdefault(own.name, []).append((name, key, convert))
        given = {path[0] for path in layout.paths.values()}
        unused = [name for name in names if name not in layout.paths]
        flat = shape.flat_list
        if flat and flat.item and (items or flat.name not in given):
            if not items and "busts" not in given:
                raise InvalidRecord(f"has neither {flat.name} nor series")
            for number in sorted(items):
                prefix = "" if number == FLAT else f"{flat.name} {number}: "
                _require(flat.item, {step[1] for step in items[number]}, unused, prefix)
                plan.items.append(items[number])
            plan.list_name = flat.name
        _require(shape, given | {plan.list_name, "ts" if strict else ""}, unused)
        return plan

    def _converter(self, shape: FieldSpec, strict: bool) -> Convert:
        if shape.kind == "record":
            expected = ", ".join(part.name for part in shape.fields)
            return lambda value: self._fields(shape, strict, _present(as_table(value, expected)))
        if shape.item is None:
            return scalar_converter(shape, self.numbers, self.times)
        convert = self._converter(shape.item, strict)
        if shape.kind == "map":
            return partial(_map, text_converter(f"{shape.name}.key"), convert)
        return partial(_list, shape, convert)


def _present(named: Mapping[str, Any]) -> Mapping[str, Any]:
    values = named.values()
    if None in values or "" in values:
        return {name: value for name, value in named.items() if value not in (None, "")}
    return named


def _names_the_type(shape: FieldSpec, name: str) -> bool:
    return shape.is_whole_record and squashed(name) in vocabulary.TYPE_NAMES


def _field(shape: FieldSpec, name: str) -> FieldSpec:
    return next(own for own in shape.fields if own.name == name)


def _require(shape: FieldSpec, given: set[str], unused: list[str], prefix: str = "") -> None:
    for own in shape.fields:
        if own.required and own.name not in given:
            near = nearest(own.name, unused, 0.5)
            hint = "" if near is None else f"; is {shown(near)} meant for it?"
            raise InvalidRecord(f"{prefix}{own.name}: is missing{hint}")


def _take(steps: list[_Step], named: Mapping[str, Any]) -> Fields:
    fields = {}
    for name, target, convert in steps:
        try:
            fields[target] = convert(named[name])
        except InvalidRecord as error:
            raise InvalidRecord(f"{name}: {error}") from None
    return fields


def _list(shape: FieldSpec, convert: Convert, value: object) -> list[Any]:
    items = as_list(shape, value)
    most = _LONGEST_LISTS.get(shape.name, MAX_ENTRIES)
    if len(items) > most:
        raise InvalidRecord(f"has {len(items):,} items, and the limit is {most:,}")
    return [convert(item) for item in items]


def _map(convert_key: Convert, convert: Convert, value: object) -> Fields:
    table = as_map(value)
    steps = [(key, convert_key(key), convert) for key in table]
    if len({target for _, target, _ in steps}) < len(steps):
        raise InvalidRecord("has the same key in two spellings")
    return _take(steps, table)
