"""Walks an Avro body without building anything, to check that it is safe to read.

A few bytes can claim a billion items, and items can take no bytes at all. A body that passes is
complete, has nothing after it, and costs time and memory in proportion to its length.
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

_Skip = Callable[[bytes, int], int]
"""Takes a body and the offset of a value, and returns the offset after that value."""


class BodyChecker:
    """Checks bodies against one schema, in which every named type must be written out."""

    def __init__(self, schema: Any) -> None:
        self._skip = self._compile(schema)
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

    def _compile(self, schema: Any) -> _Skip:
        if isinstance(schema, list):
            return _skip_union([self._compile(branch) for branch in schema])
        if schema in ("int", "long"):
            return lambda body, at: _read_long(body, at)[1]
        if schema in ("bytes", "string"):
            return _skip_bytes
        if isinstance(schema, str):
            return _skip_fixed(_WIDTHS[schema])
        if schema["type"] == "fixed":
            return _skip_fixed(schema["size"])
        if schema["type"] == "enum":
            return _skip_union([_skip_fixed(0)] * len(schema["symbols"]))
        if schema["type"] == "record":
            return self._skip_record([self._compile(field["type"]) for field in schema["fields"]])
        if schema["type"] == "map":
            key_and_value = [_skip_bytes, self._compile(schema["values"])]
            return self._skip_blocks(self._skip_record(key_and_value))
        return self._skip_blocks(self._compile(schema["items"]))

    def _skip_record(self, fields: list[_Skip]) -> _Skip:
        def skip(body: bytes, at: int) -> int:
            self._charge(len(fields))
            for field in fields:
                at = field(body, at)
            return at

        return skip

    def _skip_blocks(self, item: _Skip) -> _Skip:
        def skip(body: bytes, at: int) -> int:
            while True:
                count, at = _read_long(body, at)
                if count == 0:
                    return at
                if count < 0:
                    at = _read_long(body, at)[1]  # the block's size in bytes
                self._charge(abs(count), items=abs(count))
                for _ in range(abs(count)):
                    at = item(body, at)

        return skip

    def _charge(self, steps: int, items: int = 0) -> None:
        self._steps_left -= steps
        self._items_left -= items
        if self._items_left < 0:
            raise InvalidRecord(f"claims more than {MAX_ITEMS:,} items")
        if self._steps_left < 0:
            raise InvalidRecord("claims more items than its bytes can hold")


def _read_long(body: bytes, at: int) -> tuple[int, int]:
    zigzag = body[at]
    if zigzag < 0x80:
        return (zigzag >> 1) ^ -(zigzag & 1), at + 1
    zigzag = 0
    for index in range(10):
        zigzag |= (body[at + index] & 0x7F) << (7 * index)
        if body[at + index] < 0x80 and zigzag < 1 << 64:
            return (zigzag >> 1) ^ -(zigzag & 1), at + index + 1
    raise InvalidRecord("a number does not fit 64 bits")


def _skip_bytes(body: bytes, at: int) -> int:
    length, at = _read_long(body, at)
    if length < 0:
        raise InvalidRecord("a length is negative")
    return at + length


def _skip_fixed(width: int) -> _Skip:
    if not isinstance(width, int) or width < 0:
        raise InvalidRecord("a fixed type's size is not a count")
    return lambda body, at: at + width


def _skip_union(branches: list[_Skip]) -> _Skip:
    def skip(body: bytes, at: int) -> int:
        index, at = _read_long(body, at)
        if not 0 <= index < len(branches):
            raise InvalidRecord(f"choice {index} is not in its union or enum")
        return branches[index](body, at)

    return skip
