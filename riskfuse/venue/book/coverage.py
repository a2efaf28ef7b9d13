"""Counts the series of a class that each member quotes on both sides, as quotes come and go.

Every preferenced order needs that count, and must not pay for a look at the whole class.
"""

from collections import Counter
from dataclasses import dataclass, field

from riskfuse.schemas.symbols import parse_series
from riskfuse.venue.book.interest import Instrument
from riskfuse.venue.index import Index


@dataclass(slots=True)
class _Quoted:
    """A member's two-sided series in a class, and how many are in the listings last asked about."""

    series: set[str] = field(default_factory=set)
    listed: frozenset[str] = frozenset()
    listed_count: int = 0


class Coverage:
    def __init__(self) -> None:
        self._quoted: dict[tuple[str, str], _Quoted] = {}  # by member and class
        self._series_on_books: Index[str, str] = Index()  # by class
        self._books_with: Counter[tuple[str, str]] = Counter()  # by class and series

    def of(self, member: str, option_class: str, listed: frozenset[str] | None) -> tuple[int, int]:
        """The series that it quotes, and all: those `listed`, or else those on the books."""
        quoted = self._quoted.get((member, option_class)) or _Quoted()
        if listed is None:
            return len(quoted.series), len(self._series_on_books.of(option_class))
        if quoted.listed is not listed:
            quoted.listed, quoted.listed_count = listed, len(listed & quoted.series)
        return quoted.listed_count, len(listed)

    def count_quote(self, member: str, instrument: Instrument, change: int) -> None:
        """Notes that a quote has become two-sided or, if `change` is -1, that it no longer is."""
        key, series = (member, instrument.option_class), instrument.legs[0][0]
        if instrument.is_strategy or not parse_series(series).is_option:
            return
        quoted = self._quoted.get(key) or self._quoted.setdefault(key, _Quoted())
        quoted.series ^= {series}
        quoted.listed_count += change * (series in quoted.listed)
        if not quoted.series:
            del self._quoted[key]

    def count_book(self, instrument: Instrument, change: int) -> None:
        """Notes that a book has opened or, if `change` is -1, closed."""
        for series, _ in instrument.legs:
            if parse_series(series).is_option:
                key = (instrument.option_class, series)
                self._books_with[key] += change
                if self._books_with[key]:
                    self._series_on_books.add(*key)
                else:
                    self._series_on_books.remove(*key)
                    del self._books_with[key]
