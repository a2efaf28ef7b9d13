"""Merges files by time, holding one record of each. A file's own order always stands.

On a tie the rulebook goes first, then other controls, then events in the order of their files.
A control with no time sorts before everything, so it takes effect where it stands.
"""

import heapq
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from itertools import chain
from typing import Final

from riskfuse.connectors.files.fields.times import zone_named
from riskfuse.connectors.files.file_source import FileSource
from riskfuse.connectors.files.formats.detection import Format
from riskfuse.connectors.files.formats.lines import Row
from riskfuse.connectors.files.rulebook_tracker import RulebookTracker
from riskfuse.connectors.files.settings_rows import placed_controls, refuse_faults
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control, Rulebook
from riskfuse.schemas.events import Event

POLL_SECONDS: Final = 0.2

# A record and, if it was converted from one, its row. None is a followed file's silence.
_Feed = Iterator[tuple[Input, Row | None] | None]
_Head = tuple[int, int, int, Input, Row | None]


class FileMerge:
    """`settings` are merged like one more file, named before the others."""

    def __init__(
        self,
        settings: Sequence[Control],
        sources: Sequence[FileSource],
        on_idle: Callable[[], object],
    ) -> None:
        self._sources = sources
        self._on_idle = on_idle
        # The settings have index -1, which both finds them here and puts them first on a tie.
        self._feeds = [*map(_feed, sources), ((control, None) for control in settings)]
        self._heads: list[_Head] = []
        self._silent: list[int] = []
        self._rehearsal = RulebookTracker()
        self._zone: tzinfo = self._rehearsal.zone

    def __iter__(self) -> Iterator[Input]:
        self._start()
        heads, polled_at = self._heads, time.monotonic()
        while heads or self._silent:
            if self._silent and (not heads or time.monotonic() > polled_at + POLL_SECONDS):
                self._poll()
                polled_at = time.monotonic()
                if not heads:
                    continue
            _, _, index, record, row = heapq.heappop(heads)
            if row is not None:
                self._sources[index].summary.use()
            if isinstance(record, Rulebook):
                self._obey(record)
            yield record
            self._advance(index)

    def _start(self) -> None:
        """A rulebook that heads its file sets the zone of the others' first times too."""
        zone = None
        for index in range(-1, len(self._sources)):
            self._advance(index)
            if zone is None:
                rulebooks = (head[3] for head in self._heads if isinstance(head[3], Rulebook))
                zones = (zone_named(rulebook.timezone or "") for rulebook in rulebooks)
                if (zone := next(filter(None, zones), None)) is not None:
                    self._use_zone(zone)

    def _advance(self, index: int) -> None:
        for entry in self._feeds[index]:
            if entry is None:
                self._silent.append(index)
            else:
                self._push(index, *entry)
            return

    def _push(self, index: int, record: Input, row: Row | None) -> None:
        rank = 2 if isinstance(record, Event) else 0 if isinstance(record, Rulebook) else 1
        heapq.heappush(self._heads, (record.ts, rank, index, record, row))

    def _poll(self) -> None:
        if not self._heads:
            self._on_idle()
            time.sleep(POLL_SECONDS)
        silent, self._silent = self._silent, []
        for index in silent:
            self._advance(index)

    def _obey(self, rulebook: Rulebook) -> None:
        self._rehearsal.refusal(rulebook)
        if rulebook.timezone is not None:
            self._use_zone(self._rehearsal.zone)

    def _use_zone(self, zone: tzinfo) -> None:
        """The records in hand were read in the former zone, so they are read again."""
        if zone is self._zone:
            return
        self._zone = zone
        for source in self._sources:
            source.use_zone(zone)
        stale = self._heads.copy()
        self._heads.clear()
        for _, _, index, record, row in stale:
            fresh = record if row is None else self._sources[index].record_of(*row)
            if fresh is None:
                self._advance(index)
            else:
                self._push(index, fresh, row)


def _feed(source: FileSource) -> _Feed:
    items = source.items()
    for item in items:
        if not isinstance(item, tuple):
            yield None if item is None else (item, None)
        elif source.format is Format.TOML:
            for _, control in placed_controls(source, chain([item], items)):
                yield control, None
        elif (record := source.record_of(*item)) is not None:
            yield record, item
    if source.format is Format.TOML:
        refuse_faults(source.summary)
