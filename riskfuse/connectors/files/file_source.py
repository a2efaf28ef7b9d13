"""One file as a stream of records: recognised, read by its format, converted and accounted for."""

from collections.abc import Generator, Iterable, Iterator
from datetime import tzinfo
from itertools import chain, takewhile
from typing import Any, Final

from riskfuse.connectors.files.formats import detection
from riskfuse.connectors.files.formats.avro_container import container_rows
from riskfuse.connectors.files.formats.csv_format import Csv
from riskfuse.connectors.files.formats.detection import Format
from riskfuse.connectors.files.formats.json_formats import JsonDocument, JsonLines
from riskfuse.connectors.files.formats.lines import Row, TextFormat
from riskfuse.connectors.files.formats.toml_format import Toml
from riskfuse.connectors.files.formats.workbook import workbook_rows
from riskfuse.connectors.files.layouts.record_reader import NotAnInput, RecordReader
from riskfuse.connectors.files.opening import CHUNK_BYTES, Chunks, DamagedFile, unpacked
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.connectors.fix import FixOptions, FixReader
from riskfuse.connectors.read_summary import Location, ReadSummary
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord

# FIX gives finished events, and None is the silence of a followed file.
Item = Row | Event | None

# These do not grow, so they are read to their present end and not followed.
_WHOLE_FILES: Final = (Format.TOML, Format.WORKBOOK, Format.AVRO)


class FileSource:
    """`generations` are the file's bytes: once, or anew after each rotation of a followed log."""

    def __init__(
        self,
        generations: Iterable[Chunks],
        summary: ReadSummary,
        options: ReadOptions,
        zone: tzinfo,
    ) -> None:
        self.summary = summary
        self.format: Format | None = None
        self._generations = generations
        self._options = options
        self._place: Location = 0
        self._records = RecordReader(zone, options, lambda text: summary.note(text, self._place))
        # Readers outlive a rotation, with the header or the identities that they know.
        self._text: TextFormat | None = None
        self._fix: FixReader | None = None

    def use_zone(self, zone: tzinfo) -> None:
        self._records.times.zone = zone
        if self._fix is not None:
            self._fix.zone = zone

    def record_of(self, place: Location, named: dict[str, Any]) -> Input | None:
        """Converts a row, or accounts for why it gives no record."""
        self._place = place
        try:
            return self._records.read(named)
        except NotAnInput:
            self.summary.pass_over("decisions", place)
        except InvalidRecord as error:
            self.summary.skip(place, str(error))
        return None

    def items(self) -> Iterator[Item]:
        for generation in self._generations:
            try:
                yield from self._items(unpacked(generation))
            except DamagedFile as error:
                self.summary.skip(_after(self._place) if self._place else 0, str(error))
                break
            if self.format in _WHOLE_FILES:
                break
        if self._fix is not None:
            yield from self._fix.finish()

    def _items(self, chunks: Chunks) -> Iterator[Item]:
        if self.format is None:
            head = yield from self._recognise(chunks)
            pieces = (
                head[start : start + CHUNK_BYTES] for start in range(0, len(head), CHUNK_BYTES)
            )
            chunks = chain(pieces, chunks)
        if self.format in _WHOLE_FILES:
            chunks = takewhile(bool, chunks)
        if self.format is Format.FIX:
            yield from self._fix_events(chunks)
        elif self.format is Format.WORKBOOK:
            yield from workbook_rows(chunks, self.summary)
        elif self.format is Format.AVRO:
            self._records.numbers.whole_prices_are_units = True
            yield from container_rows(chunks, self.summary)
        elif self.format is not None:
            text = self._text = self._text or self._text_format()
            for chunk in chunks:
                yield from text.feed(chunk) if chunk else [None]
            yield from text.finish()

    def _recognise(self, chunks: Chunks) -> Generator[None, None, bytes]:
        """Reads until the format shows, and returns what it has read."""
        head, asked_at = b"", 0
        for chunk in chunks:
            head += chunk
            # Asking at every chunk would take quadratic time over a long preamble.
            if len(head) > asked_at * (2 if chunk and asked_at > 4_096 else 1):
                self.format, asked_at = detection.recognise(head), len(head)
            if self.format is not None or len(head) >= detection.MAX_HEAD_BYTES:
                break
            if not chunk:
                yield None
        if not head.strip() and len(head) < detection.MAX_HEAD_BYTES:
            self.summary.note("the file is empty")
            return head
        self.format = self.format or detection.last_resort(head, self.summary.name)
        if self.format is None:
            raise RiskfuseError(f"{self.summary.name}: {detection.why_unknown(head)}")
        self.summary.format = self.format.value
        if self.format is Format.TOML:
            self.summary.on_skip = None  # A fault in settings ends the run, with its own message.
        return head

    def _text_format(self) -> TextFormat:
        if self.format is Format.CSV:
            return Csv(self.summary, self._options.encoding, self._records.numbers)
        if self.format is Format.TOML:
            return Toml(self.summary, self._options.encoding)
        kind = JsonDocument if self.format is Format.JSON else JsonLines
        return kind(self.summary, self._options.encoding)

    def _fix_events(self, chunks: Chunks) -> Iterator[Event | None]:
        if self._fix is None:
            self._fix = FixReader(self.summary, self._options.fix or FixOptions())
            self._fix.zone = self._records.times.zone
        else:
            yield from self._fix.next_file()
        was_silent = False
        for chunk in chunks:
            if chunk:
                yield from self._fix.feed(chunk)
            else:
                yield from self._fix.idle() if was_silent else ()
                yield None
            was_silent = not chunk


def _after(place: Location) -> str:
    return f"after line {place}" if isinstance(place, int) else f"after {place}"
