"""Avro's primitive types, read from and written to bytes.

A length or count is checked against the bytes that are left before anything is made of it, so no
input can ask for more memory than its own size. Rare cases are in functions of their own, so that
the compiler can inline the usual ones.
"""

from typing import Final

from librt.strings import BytesWriter, read_f64_le, read_i32_le, write_f64_le
from mypy_extensions import i32, i64, mypyc_attr, u8

from riskfuse.schemas.record import InvalidRecord

CUT_SHORT: Final = "it ends too soon"


@mypyc_attr(acyclic=True)
class AvroCursor:
    """A place in Avro data, and the numbers by which to find the next."""

    def __init__(self, data: bytes, offset: i64) -> None:
        self.data: Final = data
        self.offset = offset
        self.end: i64 = len(data)

    def byte(self) -> i64:
        """Raises `IndexError` at the end of the data."""
        self.offset += 1
        return self.data[self.offset - 1]

    def long(self) -> i64:
        """Reads a zigzag varint: seven bits a byte, lowest first, with the sign in bit 0."""
        byte = self.byte()
        return (byte >> 1) ^ -(byte & 1) if byte < 0x80 else self._rest_of_long(byte)

    def _rest_of_long(self, byte: i64) -> i64:
        data, offset, sign = self.data, self.offset, byte & 1
        magnitude = (byte & 0x7F) >> 1
        shift: i64 = 6
        while byte & 0x80:
            byte = data[offset]
            offset += 1
            if shift == 62 and byte > 1:
                raise InvalidRecord("a number has more than 64 bits")
            magnitude |= (byte & 0x7F) << shift
            shift += 7
        self.offset = offset
        return magnitude ^ -sign

    def block(self, limit: i64) -> i64:
        """The number of items in an array's next block, where 0 ends the array."""
        count = self.long()
        if count > limit or count < -limit:
            raise InvalidRecord("a list is longer than allowed")
        if count < 0:
            self.long()  # the block's size in bytes, for readers that skip it
            return -count
        return count


@mypyc_attr(acyclic=True, free_list_len=1)
class AvroReader(AvroCursor):
    def __init__(self, data: bytes, offset: i64) -> None:
        super().__init__(data, offset)
        # A character for each byte: ASCII text, which nearly all is, is then just a slice.
        self.characters: Final = data.decode("latin-1")

    def boolean(self) -> bool:
        byte = self.byte()
        return byte != 0 and _is_true(byte)

    def string(self) -> str:
        length = self.long()
        start = self.offset
        if length < 0 or length > self.end - start:
            raise InvalidRecord(CUT_SHORT)
        self.offset = start + length
        text = self.characters[start : start + length]
        return text if text.isascii() else _utf8(self.data[start : start + length])

    def usual_string(self, usual: str, encoded: i64) -> str:
        """Reads a string. If its four bytes are `encoded`, returns `usual` instead of a new one."""
        if self.offset + 4 <= self.end and read_i32_le(self.data, self.offset) == i32(encoded):
            self.offset += 4
            return usual
        return self.string()

    def symbol(self, symbols: tuple[str, ...]) -> str:
        index = self.long()
        if index < 0 or index >= len(symbols):
            raise _no_symbol(index, symbols)
        return symbols[index]

    def is_present(self) -> bool:
        """Reads the branch of a union with null, and returns whether a value follows."""
        branch = self.byte()
        return branch != 0 and (branch == 2 or self._is_present_at_length())

    def _is_present_at_length(self) -> bool:
        self.offset -= 1
        branch = self.long()
        if branch < 0 or branch > 1:
            raise InvalidRecord(f"a union has no branch {branch}")
        return branch == 1

    def optional_long(self) -> int | None:
        return int(self.long()) if self.is_present() else None

    def optional_double(self) -> float | None:
        if not self.is_present():
            return None
        self.offset += 8
        if self.offset > self.end:
            raise InvalidRecord(CUT_SHORT)
        return read_f64_le(self.data, self.offset - 8)

    def optional_string(self) -> str | None:
        return self.string() if self.is_present() else None


@mypyc_attr(acyclic=True, free_list_len=1)
class AvroWriter:
    def __init__(self, start: bytes = b"") -> None:
        self._data: Final = BytesWriter()
        self._data.write(start)

    def written(self) -> bytes:
        return self._data.getvalue()

    def long(self, value: i64) -> None:
        magnitude = ~value if value < 0 else value
        byte = (magnitude & 0x3F) << 1 | (1 if value < 0 else 0)
        magnitude >>= 6
        while magnitude != 0:
            self._data.append(u8(byte | 0x80))
            byte = magnitude & 0x7F
            magnitude >>= 7
        self._data.append(u8(byte))

    def raw(self, data: bytes) -> None:
        self._data.write(data)

    def sized(self, data: bytes) -> None:
        self.long(len(data))
        self._data.write(data)

    def string(self, text: str) -> None:
        self.sized(text.encode())

    def boolean(self, value: bool) -> None:
        self._data.append(1 if value else 0)

    def double(self, value: float) -> None:
        write_f64_le(self._data, value)

    def branch(self, is_present: bool) -> bool:
        """Writes the branch of a union that has null first, and returns whether a value follows."""
        self._data.append(2 if is_present else 0)
        return is_present

    def optional_bytes(self, data: bytes | None) -> None:
        self.branch(data is not None)
        if data is not None:
            self.sized(data)


def _is_true(byte: i64) -> bool:
    if byte > 1:
        raise InvalidRecord(f"{byte} is not a boolean")
    return True


def _utf8(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise InvalidRecord("some text is not UTF-8") from None


def _no_symbol(index: i64, symbols: tuple[str, ...]) -> InvalidRecord:
    return InvalidRecord(f"{index} is not the number of one of {', '.join(symbols)}")


def long_bytes(value: int) -> bytes:
    writer = AvroWriter()
    writer.long(value)
    return writer.written()
