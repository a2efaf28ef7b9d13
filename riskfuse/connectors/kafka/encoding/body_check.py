"""Walks an Avro body without building anything, to see that it is safe to read.

A few bytes can claim a billion items, and items can take no bytes at all. What passes here is
whole, has nothing after it, and costs time and memory in proportion to its length.
"""

from collections.abc import Callable
from typing import Any, Final

from riskfuse.schemas.record import InvalidRecord

MAX_BYTES: Final = 4_194_304
MAX_ITEMS: Final = 100_000

_WIDTHS: Final = {"null": 0, "boolean": 1, "float": 4, "double": 8}
PRIMITIVES: Final = (*_WIDTHS, "int", "long", "bytes", "string")
_SPARE_STEPS: Final = 1_000
_STEPS_PER_BYTE: Final = 4

Skip = Callable[[bytes, int], int]
"""From a position in a body to the position after one value."""


class Skimmer:
    """For a schema that has no references to named types."""

    def __init__(self, schema: Any) -> None:
        self._skip = self._skipper(schema)
        self._items_left = 0
        self._steps_left = 0

    def check(self, body: bytes) -> None:
        """Raises `InvalidRecord`."""
        if len(body) > MAX_BYTES:
            raise InvalidRecord(f"longer than {MAX_BYTES:,} bytes")
        self._items_left = MAX_ITEMS
        self._steps_left = _SPARE_STEPS + _STEPS_PER_BYTE * len(body)
        try:
            end = self._skip(body, 0)
        except IndexError:
            end = len(body) + 1
        if end > len(body):
            raise InvalidRecord("the bytes end before the record does")
        if end < len(body):
            raise InvalidRecord("bytes follow the end of the record")

    def _skipper(self, schema: Any) -> Skip:
        if isinstance(schema, list):
            return _union([self._skipper(branch) for branch in schema])
        if schema in ("int", "long"):
            return lambda body, at: _long(body, at)[1]
        if schema in ("bytes", "string"):
            return _text
        if isinstance(schema, str):
            return _fixed(_WIDTHS[schema])
        if schema["type"] == "fixed":
            return _fixed(schema["size"])
        if schema["type"] == "enum":
            return _union([_fixed(0)] * len(schema["symbols"]))
        if schema["type"] == "record":
            return self._record([self._skipper(field["type"]) for field in schema["fields"]])
        if schema["type"] == "map":
            return self._blocks(self._record([_text, self._skipper(schema["values"])]))
        return self._blocks(self._skipper(schema["items"]))

    def _record(self, fields: list[Skip]) -> Skip:
        def skip(body: bytes, at: int) -> int:
            self._spend(len(fields))
            for field in fields:
                at = field(body, at)
            return at

        return skip

    def _blocks(self, item: Skip) -> Skip:
        def skip(body: bytes, at: int) -> int:
            while True:
                count, at = _long(body, at)
                if count == 0:
                    return at
                if count < 0:
                    at = _long(body, at)[1]  # the block's size in bytes
                self._spend(abs(count), items=abs(count))
                for _ in range(abs(count)):
                    at = item(body, at)

        return skip

    def _spend(self, steps: int, items: int = 0) -> None:
        self._steps_left -= steps
        self._items_left -= items
        if self._items_left < 0:
            raise InvalidRecord(f"claims more than {MAX_ITEMS:,} items")
        if self._steps_left < 0:
            raise InvalidRecord("claims more items than its bytes can hold")


def _long(body: bytes, at: int) -> tuple[int, int]:
    zigzag = body[at]
    if zigzag < 0x80:
        return (zigzag >> 1) ^ -(zigzag & 1), at + 1
    zigzag = 0
    for index in range(10):
        zigzag |= (body[at + index] & 0x7F) << (7 * index)
        if body[at + index] < 0x80 and zigzag < 1 << 64:
            return (zigzag >> 1) ^ -(zigzag & 1), at + index + 1
    raise InvalidRecord("a number does not fit 64 bits")


def _text(body: bytes, at: int) -> int:
    length, at = _long(body, at)
    if length < 0:
        raise InvalidRecord("a length is negative")
    return at + length


def _fixed(width: int) -> Skip:
    if not isinstance(width, int) or width < 0:
        raise InvalidRecord("a fixed type's size is not a count")
    return lambda body, at: at + width


def _union(branches: list[Skip]) -> Skip:
    def skip(body: bytes, at: int) -> int:
        index, at = _long(body, at)
        if not 0 <= index < len(branches):
            raise InvalidRecord(f"choice {index} is not in its union or enum")
        return branches[index](body, at)

    return skip
