"""The blocks that stand against a member's orders, or against its quotes."""

from riskfuse.engine.base.trips import Trip

# A group, which is "" for the member itself, and a market. None stands for any.
_Place = tuple[str | None, str | None]


class Blocks:
    """A kill comes before the others, so that its reason is the one that rejects give."""

    def __init__(self) -> None:
        # By group, which is "" for a kill of the whole member.
        self.kills: dict[str, Trip] = {}
        # The others by id, oldest first, under each place that a re-enable could name them by.
        self._by_place: dict[_Place, dict[str, Trip]] = {}

    def named(self, group: str | None = None, market: str | None = None) -> list[Trip]:
        """The blocks of that group on that market. A member's kill is of them all."""
        found = self._by_place.get((group, market))
        others = [] if found is None else list(found.values())
        if len(self.kills) == 0:
            return others
        groups = sorted(self.kills) if group is None else ["", group] if group else [""]
        return [self.kills[it] for it in groups if it in self.kills] + others

    def is_empty(self) -> bool:
        return len(self.kills) == 0 and len(self._by_place) == 0

    def add(self, trip: Trip) -> None:
        if trip.all_markets:
            self.kills[trip.group or ""] = trip
        for place in _places_of(trip):
            self._by_place.setdefault(place, {})[trip.id] = trip

    def remove(self, trip: Trip) -> None:
        if trip.all_markets:
            del self.kills[trip.group or ""]
        for place in _places_of(trip):
            del self._by_place[place][trip.id]
            if len(self._by_place[place]) == 0:
                del self._by_place[place]


def _places_of(trip: Trip) -> list[_Place]:
    if trip.all_markets:
        return []
    markets = [*trip.markets, None]
    return [(group, market) for group in (trip.group or "", None) for market in markets]
