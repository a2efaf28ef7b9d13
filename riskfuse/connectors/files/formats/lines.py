"""What the text formats share: chunks become bounded, numbered lines of text."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, Final

from riskfuse.connectors.read_summary import Location, ReadSummary

MAX_LINE_BYTES: Final = 4 * 1024 * 1024
TOO_LONG: Final = f"is longer than {MAX_LINE_BYTES // 2**20} MiB"
_NOT_ASCII: Final = re.compile("[\x80-\xff]+")
_LONGEST_ACCENT_RUN: Final = 2

# Where a record stands, and its values by name.
Row = tuple[Location, dict[str, Any]]


class TextFormat:
    """Takes a file's bytes as they come, and gives the rows that they complete."""

    def __init__(self, summary: ReadSummary, encoding: str | None) -> None:
        self.summary = summary
        self._encoding = encoding

    def feed(self, chunk: bytes) -> Iterable[Row]:
        raise NotImplementedError

    def finish(self) -> Iterable[Row]:
        """Ends the file. A rotated log's successor may be fed next."""
        raise NotImplementedError

    def text_of(self, data: bytes, place: Location) -> str | None:
        """Decodes, or accounts for the skip."""
        try:
            return data.decode(self._encoding or "utf-8")
        except UnicodeDecodeError as error:
            fault = f"byte 0x{data[error.start]:02x} is not {self._encoding or 'UTF-8'}"
        if self._encoding is None and (text := _as_western(data)) is not None:
            note = "text that is not UTF-8 is read as Windows-1252; --encoding names another"
            self.summary.note(note, place)
            return text
        self.summary.skip(place, f"{fault}; name the file's encoding with --encoding")
        return None


class LineFormat(TextFormat):
    """A format read line by line. Lines end in LF, CRLF or CR."""

    def __init__(self, summary: ReadSummary, encoding: str | None) -> None:
        super().__init__(summary, encoding)
        self._number = 0
        self._open_line = bytearray()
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
        if lines and self._open_line:
            lines[0] = bytes(self._open_line) + lines[0]
            self._open_line.clear()
        if len(self._open_line) <= MAX_LINE_BYTES:
            self._open_line += rest
        return self._rows(lines)

    def finish(self) -> Iterator[Row]:
        yield from self._rows([bytes(self._open_line)] if self._open_line else [])
        self._open_line.clear()
        self._number = 0

    def _rows(self, lines: list[bytes]) -> Iterator[Row]:
        for line in lines:
            self._number += 1
            if len(line) > MAX_LINE_BYTES:
                self.summary.skip(self._number, f"the line {TOO_LONG}")
            elif (text := self.text_of(line, self._number)) is not None:
                yield from self.line(self._number, text)


def _as_western(data: bytes) -> str | None:
    """Accents stand one or two at a time. A longer run is another script, in some code page."""

    def decoded(run: re.Match[str]) -> str:
        raw = run[0].encode("latin-1")
        try:
            return raw.decode()
        except UnicodeDecodeError:
            if len(raw) > _LONGEST_ACCENT_RUN:
                raise
            return raw.decode("cp1252")

    try:
        return _NOT_ASCII.sub(decoded, data.decode("latin-1"))
    except UnicodeDecodeError:
        return None
