"""The sizes that each series or strategy had before its latest quotes.

The `series` method needs them for a fill that a quote has overtaken. Other classes keep none.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.saved import Saved

KEPT_ENTRIES: Final = 8

# A strategy's option legs, each a symbol and a ratio that is negative if the leg is sold.
OptionLegs = tuple[tuple[str, int], ...]
# When an entry was quoted and when it was replaced, its bid and ask sizes, and its legs.
Replaced = tuple[int, int, int, int, OptionLegs | None]


class ReplacedSizes(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("by_key",)

    def __init__(self) -> None:
        # In the order in which they were replaced.
        self.by_key: KeyedTable[str, tuple[Replaced, ...]] = KeyedTable()

    def add(self, key: str, entry: Replaced) -> None:
        """An entry that is replaced before its own time was dated ahead, and is not kept."""
        entries = [it for it in (*(self.by_key.get(key) or ()), entry) if it[0] < entry[1]]
        self.by_key[key] = tuple([it for it in entries if it[1] <= entry[1]][-KEPT_ENTRIES:])

    def at(self, key: str, ts: int) -> Replaced | None:
        """The first entry that was replaced after that time."""
        for entry in self.by_key.get(key) or ():
            if entry[1] > ts:
                return entry
        return None

    def reduce(self, key: str, bought: bool, contracts: int, ts: int) -> None:
        entry = self.at(key, ts)
        if entry is not None:
            since, until, bid, ask, legs = entry
            bid, ask = (max(0, bid - contracts), ask) if bought else (bid, max(0, ask - contracts))
            reduced: Replaced = (since, until, bid, ask, legs)
            self.by_key[key] = tuple([reduced if it == entry else it for it in self.by_key[key]])

    def reaches_back_to(self, key: str, ts: int) -> bool:
        entries = self.by_key.get(key) or ()
        return len(entries) < KEPT_ENTRIES or entries[0][0] <= ts

    def clear_up_to(self, ts: int) -> None:
        for key, entries in list(self.by_key.items()):
            self.by_key[key] = tuple([it for it in entries if it[0] > ts])
