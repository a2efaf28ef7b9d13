"""A keyed table that can have thousands of rows, and saves only the pages that have been used."""

from collections.abc import Callable, Iterator
from typing import Final, Generic, TypeVar

from mypy_extensions import i64

from riskfuse.engine.base.keyed_table import dump_rows, loaded_rows
from riskfuse.engine.base.packing import dump_trips, load_trips, pack_json, unpack_json
from riskfuse.engine.base.saved import Json, Trips
from riskfuse.engine.base.segments import Segment, Segmented

K = TypeVar("K")
V = TypeVar("V")


class PagedTable(Segmented, Generic[K, V]):
    """Like a `KeyedTable`, but removing a row moves the last one into its place.

    A row may be changed only when it has just come from `get` or a `change_` method. The others
    are for reading. A page saves the trips that its rows refer to, so a trip that is changed by way
    of another row must also be saved outside the table.
    """

    def __init__(self, page_rows: i64, new_row: Callable[[K], V] | None = None) -> None:
        super().__init__()
        self._page_rows: Final = page_rows
        self._new_row: Final = new_row
        self._places: dict[K, int] = {}
        self._keys: list[K] = []
        self._rows: list[V] = []

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: K) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[K]:
        return iter(self._keys)

    def __getitem__(self, key: K) -> V:
        return self._rows[self._places[key]]

    def __setitem__(self, key: K, row: V) -> None:
        place = self._places.setdefault(key, len(self._rows))
        self.before_change(place // self._page_rows)
        if place < len(self._rows):
            self._rows[place] = row
        else:
            self._keys.append(key)
            self._rows.append(row)

    def get(self, key: K) -> V | None:
        place = self._places.get(key)
        if place is None:
            return None
        self.before_change(place // self._page_rows)
        return self._rows[place]

    def remove(self, key: K) -> None:
        place = self._places.get(key)
        if place is None:
            return
        self.before_change(place // self._page_rows)
        self.before_change((len(self._rows) - 1) // self._page_rows)
        del self._places[key]
        last_key, last_row = self._keys.pop(), self._rows.pop()
        if place < len(self._rows):
            self._places[last_key], self._keys[place], self._rows[place] = place, last_key, last_row

    def values(self) -> list[V]:
        return self._rows

    def items(self) -> Iterator[tuple[K, V]]:
        return zip(self._keys, self._rows, strict=True)

    def change_all(self, is_wanted: Callable[[V], bool]) -> list[V]:
        wanted: list[V] = []
        for place, row in enumerate(self._rows):
            if is_wanted(row):
                self.before_change(place // self._page_rows)
                wanted.append(row)
        return wanted

    def change_these(self, keys: list[K]) -> list[V]:
        """Like `change_all`, for the rows that there are under some keys."""
        places = sorted([self._places[key] for key in keys if key in self._places])
        for place in places:
            self.before_change(place // self._page_rows)
        return [self._rows[place] for place in places]

    def bytes_of(self, part: i64) -> bytes:
        trips: Trips = {}
        rows = self._dump_page(part, trips)
        return pack_json([dump_trips(trips), rows])

    def dump(self, trips: Trips) -> Json:
        pages = -(-len(self._rows) // self._page_rows)
        if pages <= 1:
            return [self._dump_page(0, trips)]
        return [self.segment(page) for page in range(pages)]

    def load(self, stored: Json, trips: Trips) -> None:
        for part, page in enumerate(stored):
            rows = page
            if isinstance(page, Segment):
                own_trips, rows = unpack_json(self.take(part, page))
                load_trips(own_trips, trips)
            for key, row in loaded_rows(rows, self._new_row, trips):
                self._places[key] = len(self._rows)
                self._keys.append(key)
                self._rows.append(row)

    def _dump_page(self, page: i64, trips: Trips) -> Json:
        start, end = page * self._page_rows, (page + 1) * self._page_rows
        by_attribute = self._new_row is not None
        return dump_rows(self._keys[start:end], self._rows[start:end], by_attribute, trips)
