"""Turns one value, as a file spells it, into what its field's schema asks for."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, Final

from riskfuse.connectors.files.fields import vocabulary
from riskfuse.connectors.files.fields.field_specs import FieldSpec
from riskfuse.connectors.files.fields.json_text import parse_json
from riskfuse.connectors.files.fields.names import shown, squashed
from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.files.fields.times import TimeReader, time_of_day
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import MAX_NAME_LENGTH

Convert = Callable[[Any], Any]

_LOST_DIGITS: Final = re.compile(r"\d[.,]\d+E\+\d\d")


def scalar_converter(shape: FieldSpec, numbers: NumberReader, times: TimeReader) -> Convert:
    if shape.kind == "time":
        return times.read
    if shape.kind == "price":
        return numbers.price
    if shape.name in vocabulary.UNIT_SIGNS:
        return partial(numbers.whole, symbol=vocabulary.UNIT_SIGNS[shape.name])
    if shape.kind == "long":
        return numbers.milliseconds if shape.name.endswith("_ms") else numbers.whole
    if shape.kind == "double":
        return lambda value: float(numbers.exact(value, symbol="%"))
    if shape.kind == "boolean":
        return _truth
    if shape.kind == "enum":
        return partial(_symbol, shape.symbols)
    return text_converter(shape.name)


def text_converter(name: str) -> Convert:
    if name in vocabulary.SYMBOL_FIELDS:
        return lambda value: _name(value).upper()
    if name in vocabulary.KEYWORD_FIELDS:
        return lambda value: re.sub("[ -]", "_", _name(value).lower())
    if name in vocabulary.TIME_OF_DAY_FIELDS:
        return lambda value: time_of_day(value) or _name(value)
    if name == "preset":
        return lambda value: _name(value).lower()
    return _name


def as_list(shape: FieldSpec, value: object) -> list[Any]:
    """A list, JSON in a cell, items parted by commas, semicolons or pipes, or a lone item."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "{")):
        value = parse_json(value)
    if isinstance(value, str):
        parts = re.split(r"[,;|\s]" if shape.name in vocabulary.SPACED_LISTS else "[,;|\n]", value)
        return [part for part in parts if part.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def as_map(value: object) -> dict[Any, Any]:
    """A table, JSON in a cell, or pairs such as `XYZ=2; ABC=3`."""
    if isinstance(value, str) and not value.lstrip().startswith("{"):
        pairs = [re.split("[=:]", part) for part in re.split("[,;|\n]", value) if part.strip()]
        if all(len(pair) == 2 for pair in pairs) and len(dict(pairs)) == len(pairs):
            return dict(pairs)
    return as_table(value, "name = value")


def as_table(value: object, expected: str) -> dict[Any, Any]:
    if isinstance(value, str) and value.lstrip().startswith("{"):
        value = parse_json(value)
    if not isinstance(value, dict):
        raise InvalidRecord(f"{shown(value)} is not a table of {expected}")
    return value


def _name(value: object) -> str:
    if type(value) is str:
        if not value.isascii():
            return _prose(value) if len(value) > MAX_NAME_LENGTH * 4 else _composed(_prose(value))
        if "+" in value and _LOST_DIGITS.fullmatch(value):
            raise InvalidRecord(f"{shown(value)} has lost its last digits, as in a spreadsheet")
        if value in vocabulary.SPREADSHEET_ERRORS:
            raise InvalidRecord(f"{shown(value)} is a spreadsheet's error, and not a value")
        return value.strip()
    return _prose(value)


def _composed(text: str) -> str:
    """One spelling for what looks the same, so that a name matches its limits."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()


def _prose(value: object) -> str:
    if isinstance(value, str):
        try:
            value.encode()
        except UnicodeEncodeError:
            raise InvalidRecord(f"{shown(value)} holds half of a Unicode character") from None
        return value
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        number = Decimal(repr(value) if isinstance(value, float) else value)
        if number.is_finite() and abs(number.adjusted()) < MAX_NAME_LENGTH:
            # A data frame with gaps in a column writes the id 17 as 17.0.
            return re.sub(r"\.0*$", "", f"{number:f}")
    raise InvalidRecord(f"{shown(value)} is not text")


def _truth(value: object) -> bool:
    if isinstance(value, bool):
        return value
    truth = vocabulary.TRUTH.get(shown(value).strip("' ").lower())
    if truth is None:
        raise InvalidRecord(f"{shown(value)} is neither true nor false")
    return truth


def _symbol(symbols: tuple[str, ...], value: object) -> str:
    if value in symbols:
        return str(value)
    text = _prose(value)
    typed = squashed(text)
    # Squashing would make a sell written as -1 into the 1 of a buy.
    alias = (
        None if text.lstrip().startswith(("-", "\u2212")) else vocabulary.SYMBOL_ALIASES.get(typed)
    )
    for symbol in symbols:
        if typed == squashed(symbol) or alias == symbol:
            return symbol
    raise InvalidRecord(f"{shown(value)} is not one of {', '.join(symbols)}")
