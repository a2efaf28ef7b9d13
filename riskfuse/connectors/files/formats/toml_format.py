"""Reads TOML. The file is parsed whole, so its rows come only at the end."""

import re
import tomllib
from collections import defaultdict, deque
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Final

from riskfuse.connectors.files.expansion import DamagedFile, count_marks
from riskfuse.connectors.files.fields.json_text import MAX_NESTING, TOO_DEEP
from riskfuse.connectors.files.formats.documents import records_in
from riskfuse.connectors.files.formats.lines import Row, TextFormat
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.record import InvalidRecord

MAX_TOML_BYTES: Final = 32 * 1024 * 1024
MAX_TOML_ITEMS: Final = 1_000_000
MAX_TOML_TABLES: Final = 300_000

_TOO_MUCH: Final = "is TOML of more than the limit of"
_HEADING: Final = re.compile(r"\s*\[\[?\s*[\"']?([\w -]*\w)[\"']?\s*(\]?)")
_FRACTIONAL_TS: Final = re.compile(
    r"^([ \t]*ts[ \t]*=[ \t]*)([-\d]{10}[T ][\d:]{8}\.\d+[-+:\dZ]*)", re.M
)
_MARKDOWN_FENCE: Final = re.compile(r"^```\w*$", re.M)
_LONG_KEY: Final = re.compile(rf"(?:^|[{{,])[ \t\[]*+(?:[\w\"' -]++\.){{{MAX_NESTING}}}", re.M)


class TomlFormat(TextFormat):
    def __init__(self, summary: ReadSummary, encoding: str | None) -> None:
        super().__init__(summary, encoding)
        self._data = bytearray()
        self._items = self._tables = 0

    def feed(self, chunk: bytes) -> tuple[Row, ...]:
        self._data += chunk
        if len(self._data) > MAX_TOML_BYTES:
            raise DamagedFile(f"{_TOO_MUCH} {MAX_TOML_BYTES >> 20} MiB")
        self._items += count_marks(chunk, b"\n\r,{") - chunk.count(b"\r\n")
        if self._items > MAX_TOML_ITEMS:
            raise DamagedFile(f"{_TOO_MUCH} {MAX_TOML_ITEMS:,} lines and list items")
        # Each may open a table, which costs the parser over a kilobyte.
        self._tables += count_marks(chunk, b".[") - chunk.count(b"[[")
        if self._tables > MAX_TOML_TABLES:
            raise DamagedFile(f"{_TOO_MUCH} {MAX_TOML_TABLES:,} headings, lists and dots")
        return ()

    def finish(self) -> Iterator[Row]:
        numbered = enumerate(bytes(self._data).splitlines(), 1)
        lines = [self._decode_line(number, line) for number, line in numbered]
        headings = _heading_lines(lines)
        for name, section in _parse("\n".join(lines)).items():
            locations = headings[name]
            try:
                rows = list(records_in(name, section))
            except InvalidRecord as error:
                self.summary.skip(locations[0] if locations else _key_line(name, lines), str(error))
                continue
            has_lines = len(locations) == len(rows)
            for index, row in enumerate(rows, 1):
                yield (locations.popleft() if has_lines else f"{name} no. {index}"), row

    def _decode_line(self, number: int, data: bytes) -> str:
        if data.lstrip().startswith(b"#"):
            return data.decode(errors="replace")  # A comment may be in any code page.
        return self.decode(data, number) or ""


def _parse(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise DamagedFile(TOO_DEEP)
    # tomllib cuts times to microseconds, so a `ts` is quoted to keep its nanoseconds.
    text = _FRACTIONAL_TS.sub(r'\1"\2"', _MARKDOWN_FENCE.sub("", text.replace("\xa0", " ")))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise DamagedFile(f"is not TOML: {error}{_line_at_fault(text, str(error))}") from None
    except RecursionError:
        raise DamagedFile(TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise DamagedFile("has a number with too many digits") from None


def _line_at_fault(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    return ": " + text.split("\n")[int(found[1]) - 1 if found else -1].strip()[:80]


def _key_line(name: str, lines: list[str]) -> int:
    """The line of a key that stands above every heading, or 0."""
    key = re.compile(rf"\s*[\"']?{re.escape(name)}[\"']?\s*[=.]")
    return next((number for number, line in enumerate(lines, 1) if key.match(line)), 0)


def _heading_lines(lines: list[str]) -> defaultdict[str, deque[int]]:
    """The lines on which each name heads a table, which the parser does not report."""
    whole: defaultdict[str, deque[int]] = defaultdict(deque)
    dotted: defaultdict[str, deque[int]] = defaultdict(deque)
    for number, line in enumerate(lines, 1):
        if heading := _HEADING.match(line[:200]):
            (whole if heading[2] else dotted)[heading[1]].append(number)
    return dotted | whole
