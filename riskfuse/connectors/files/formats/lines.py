"""The base classes of the text formats, which decode bytes and split them into numbered lines."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, Final

from mypy_extensions import mypyc_attr

from riskfuse.connectors.read_summary import Location, ReadSummary

MAX_LINE_BYTES: Final = 4 * 1024 * 1024
TOO_LONG: Final = f"is longer than {MAX_LINE_BYTES // 2**20} MiB, which is the limit"
_NOT_ASCII: Final = re.compile("[\x80-\xff]+")
_MAX_ACCENT_RUN: Final = 2

# A record's location in its file, and its values by name.
Row = tuple[Location, dict[str, Any]]


@mypyc_attr(allow_interpreted_subclasses=True)
class TextFormat:
    """A parser that is fed a file's bytes as they arrive, and yields each row that is complete."""

    def __init__(self, summary: ReadSummary, encoding: str | None) -> None:
        self.summary = summary
        self._encoding = encoding

    def feed(self, chunk: bytes) -> Iterable[Row]:
        raise NotImplementedError

    def finish(self) -> Iterable[Row]:
        """Ends the file. A rotated log's successor may be fed next."""
        raise NotImplementedError

    def decode(self, data: bytes, location: Location) -> str | None:
        """Decodes the bytes, or counts a skip and returns None."""
        try:
            return data.decode() if self._encoding is None else data.decode(self._encoding)
        except UnicodeDecodeError as error:
            problem = f"byte 0x{data[error.start]:02x} is not {self._encoding or 'UTF-8'}"
        if self._encoding is None and (text := _decode_windows_1252(data)) is not None:
            note = "text that is not UTF-8 is read as Windows-1252; if that is wrong"
            self.summary.note(f"{note}, {_ENCODING_ADVICE}", location)
            return text
        self.summary.skip(location, f"{problem}; {_ENCODING_ADVICE}")
        return None


_ENCODING_ADVICE: Final = "save the file as UTF-8, or name its encoding with --encoding"


class LineFormat(TextFormat):
    """A format read line by line. Lines end in LF, CRLF or CR."""

    def __init__(self, summary: ReadSummary, encoding: str | None) -> None:
        super().__init__(summary, encoding)
        self._line_number = 0
        self._partial_line = bytearray()
        self._ended_in_cr = False

    def line(self, number: int, text: str) -> Iterable[Row]:
        """Reads one line, which has its line end unless it is the file's last."""
        raise NotImplementedError

    def feed(self, chunk: bytes) -> Iterator[Row]:
        if self._ended_in_cr and chunk.startswith(b"\n"):
            chunk = chunk[1:]
        self._ended_in_cr = chunk.endswith(b"\r")
        lines = chunk.splitlines(keepends=True)
        rest = lines.pop() if lines and not chunk.endswith((b"\n", b"\r")) else b""
        if lines and self._partial_line:
            lines[0] = bytes(self._partial_line) + lines[0]
            self._partial_line.clear()
        if len(self._partial_line) <= MAX_LINE_BYTES:
            self._partial_line += rest
        return self._rows(lines)

    def finish(self) -> Iterator[Row]:
        yield from self._rows([bytes(self._partial_line)] if self._partial_line else [])
        self._partial_line.clear()
        self._line_number = 0

    def _rows(self, lines: list[bytes]) -> Iterator[Row]:
        for line in lines:
            self._line_number += 1
            if len(line) > MAX_LINE_BYTES:
                self.summary.skip(self._line_number, f"the line {TOO_LONG}")
            elif (text := self.decode(line, self._line_number)) is not None:
                for row in self.line(self._line_number, text):  # noqa: UP028 - compiles better
                    yield row


def _decode_windows_1252(data: bytes) -> str | None:
    """Decodes non-UTF-8 bytes as accents. Returns None for a long run, which is another script."""

    def decoded(run: re.Match[str]) -> str:
        raw = run[0].encode("latin-1")
        try:
            return raw.decode()
        except UnicodeDecodeError:
            if len(raw) > _MAX_ACCENT_RUN:
                raise
            return raw.decode("cp1252")

    try:
        return _NOT_ASCII.sub(decoded, data.decode("latin-1"))
    except UnicodeDecodeError:
        return None
