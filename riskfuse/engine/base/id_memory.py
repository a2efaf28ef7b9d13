"""A memory of the latest ids, which recognises a record that was sent twice.

A Python set of every member's ids would take most of a worker's memory, and most of its time in
cache misses. So ids are kept as lines of text, which seldom need to be searched: an id is certainly
new if it sorts after all earlier ones, as a sequence number does, or if a Bloom filter says so.
Those two shortcuts only save time. No answer depends on them, or on `hash`.
"""

from array import array
from typing import Final

from mypy_extensions import i64

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.saved import Json, Saved, Trips
from riskfuse.schemas.events import DEFAULT_MARKET

_PAGE_LINES: Final = 32
_SMALLEST_SEGMENT: Final = 256

# A number that picks a Bloom filter's word for a key, and the key's bits in that word.
Fingerprint = tuple[i64, i64]


def key_of(record_type: str, day: Day, market: str, id: str) -> str:
    """A record's identity, as one line. The id follows its length, so that 10 sorts after 9."""
    named = "" if market == DEFAULT_MARKET else market
    key = f"{record_type[0]}{day.code}{chr(ord('0') + len(id))}{id}{named}"
    return repr(key) if "\n" in key else key


def _fingerprint(key: str) -> Fingerprint:
    """All of a key's bits share one word, so that a look-up touches memory once."""
    code: i64 = hash(key)
    bits: i64 = 0
    for _ in range(6):
        bits |= i64(1) << ((code & 63) % 60)  # a word stays a machine integer when compiled
        code >>= 6
    return code, bits


class IdSegment:
    """The keys that are numbered from `first` up to `end`, joined into pages as they come."""

    def __init__(self, first: int, capacity: int) -> None:
        self.first = first
        self.end = first + capacity
        self._pages: list[str] = []
        self._loose_keys: list[str] = []
        # The Bloom filter. It is made at the first search, which ascending ids never need.
        self._words: array[int] | None = None
        self._word_count: i64 = capacity // 2 + 1

    def add(self, key: str) -> None:
        if self._words is not None:
            self._mark(self._words, key)
        self._loose_keys.append(key)
        if len(self._loose_keys) == _PAGE_LINES:
            self._pages.append("\n".join(self._loose_keys))
            self._loose_keys.clear()

    def holds(self, key: str, fingerprint: Fingerprint, from_number: int) -> bool:
        words = self._words
        if words is None:
            words = self._words = array("q", bytes(8 * self._word_count))
            for line in "\n".join(self.pages_from(0)).split("\n"):
                self._mark(words, line)
        code, bits = fingerprint
        word: i64 = words[code % self._word_count]
        if word & bits == bits:
            for page in reversed(self.pages_from(from_number)):
                if key in page and key in page.split("\n"):
                    return True
        return False

    def pages_from(self, number: int) -> list[str]:
        """The keys from that number on, as runs of lines."""
        page, line = divmod(max(0, number - self.first), _PAGE_LINES)
        if page == len(self._pages):
            return self._loose_keys[line:]
        first_lines = self._pages[page].split("\n")[line:]
        return first_lines + self._pages[page + 1 :] + self._loose_keys

    def _mark(self, words: "array[int]", key: str) -> None:
        code, bits = _fingerprint(key)
        word: i64 = words[code % self._word_count]
        words[code % self._word_count] = word | bits


class IdMemory(Saved):
    """Keys, numbered as they come. Those numbered below `_oldest` are forgotten."""

    def __init__(self) -> None:
        self._newest = IdSegment(0, _SMALLEST_SEGMENT)
        self._segments: tuple[IdSegment, ...] = (self._newest,)
        self._highest_by_type: dict[str, str] = {}
        self._oldest = 0
        self._next = 0

    def is_new(self, key: str, memory: int) -> bool:
        """Whether the key is absent from the last `memory` keys. If so, it is now remembered."""
        self._oldest = max(self._oldest, self._next - memory)
        record_type = key[0]
        highest = self._highest_by_type.get(record_type)
        if highest is None or key > highest:
            self._highest_by_type[record_type] = key
        elif self.holds(key):
            return False
        self._newest.add(key)
        self._next += 1
        self._oldest = max(self._oldest, self._next - memory)
        if self._next == self._newest.end:
            # Segments start small, so that a quiet member costs little.
            capacity = max(_SMALLEST_SEGMENT, min(memory, 4 * self._next))
            self._newest = IdSegment(self._next, capacity)
            self._segments = (*self._remembered(), self._newest)
        return True

    def holds(self, key: str) -> bool:
        fingerprint = _fingerprint(key)
        for segment in self._segments:
            if segment.end > self._oldest and segment.holds(key, fingerprint, self._oldest):
                return True
        return False

    def text(self) -> str:
        """The remembered keys, oldest first, a line each."""
        pages: list[str] = []
        for segment in self._remembered():
            pages += segment.pages_from(self._oldest)
        return "\n".join(pages)

    def add_text(self, text: str) -> None:
        """Remembers the keys that `text` returned."""
        keys = text.split("\n") if text else []
        for key in keys:
            self.is_new(key, len(keys))

    def dump(self, trips: Trips) -> Json:
        return self.text()

    def load(self, stored: Json, trips: Trips) -> None:
        self.add_text(stored)

    def _remembered(self) -> list[IdSegment]:
        return [segment for segment in self._segments if segment.end > self._oldest]
