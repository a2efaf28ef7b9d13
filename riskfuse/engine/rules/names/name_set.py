"""The markets, groups or classes that one member has used, beside those in its settings.

Names are exact, so a name in another case misses its settings. And each new name costs state, so
their number is bounded.
"""

from typing import Any, ClassVar

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.saved import Json, Saved, Trips
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting


class NameSet(Saved):
    """`kind` is `market`, `group` or `class`. Only the names that were used are saved."""

    STATE: ClassVar[tuple[str, ...]] = ("numbers", "missed_since_ns")

    def __init__(self, kind: str, bound: RulebookSetting[int]) -> None:
        self.kind = kind
        # The names that were used, numbered from 1.
        self.numbers: KeyedTable[str, int] = KeyedTable()
        self.used: list[str] = []
        self.in_settings: set[str] = set()
        # For `unused_limits`: the names in settings that were never used, the lowest of each of
        # their limits (None until it is needed), and when another name first went without limits.
        self.unused: set[str] = set()
        self.lowest_unused: dict[str, Any] | None = None
        self.missed_since_ns = 0
        self._bound = bound
        # By a name's folded form, its spellings in the settings, and the first that was used.
        self._set_spellings: dict[str, list[str]] = {}
        self._first_spellings: dict[str, str] = {}
        # Names that have been found in order, and the last of them.
        self._sound: set[str] = set()
        self._last_sound = ""

    def add_setting(self, name: str) -> None:
        self.lowest_unused = None
        if name in self.in_settings:
            return
        self.in_settings.add(name)
        if name not in self.numbers:
            self.unused.add(name)
        self._set_spellings.setdefault(_folded(name), []).append(name)
        self._sound.clear()
        self._last_sound = ""

    def keep_settings(self, names: set[str]) -> None:
        """Forgets the other names in settings, since theirs have been removed."""
        for name in self.in_settings - names:
            self.in_settings.remove(name)
            self.unused.discard(name)
            self._set_spellings[_folded(name)].remove(name)
        if len(self.unused) == 0:
            self.missed_since_ns = 0
        self.lowest_unused = None
        self._sound.clear()
        self._last_sound = ""

    def admit(self, name: str, out: Outbox) -> bool:
        """Notes a name in an event, and tells of any doubt. Returns False if it is one too many."""
        if name == self._last_sound:
            return True
        if name not in self._sound:
            if name not in self.numbers:
                if len(self.used) >= out.rulebook.get(self._bound) and name not in self.in_settings:
                    alert_of_too_many(self.kind, name, self._bound, out)
                    return False
                self.numbers[name] = len(self.used) + 1
                self._note_use(name)
            meant = self._meant_by(name)
            if meant != name:
                self._alert_of_similar(name, meant, out)
                return True
            self._sound.add(name)
        self._last_sound = name
        return True

    def load(self, stored: Json, trips: Trips) -> None:
        super().load(stored, trips)
        for name in self.numbers:
            self._note_use(name)

    def _meant_by(self, name: str) -> str:
        """The spelling that is taken to be right."""
        spellings = self._set_spellings.get(_folded(name), [])
        if name in self.in_settings:
            # Settings may have two spellings on purpose, but then both are used.
            return min([it for it in spellings if it in self.unused] or [name])
        return min(spellings or [self._first_spellings.get(_folded(name), name)])

    def _note_use(self, name: str) -> None:
        self.used.append(name)
        if name in self.unused:
            self.unused.remove(name)
            if len(self.unused) == 0:
                self.missed_since_ns = 0
            self.lowest_unused = None
        # Groups without limits all count together, so their spelling does not matter.
        if self.kind != "group":
            self._first_spellings.setdefault(_folded(name), name)

    def _alert_of_similar(self, name: str, meant: str, out: Outbox) -> None:
        if gap := out.new_gap(_SIMILAR.code, f"{self.kind} {name}"):
            where = "its settings" if meant in self.in_settings else "its earlier events"
            finding = (
                f"{out.member} has used the {self.kind} {name!r}, where {where} have {meant!r}. "
                "Names are exact, so the two are counted and limited apart."
            )
            out.tell(gap, finding)


def alert_of_too_many(kind: str, name: str, bound: RulebookSetting[int], out: Outbox) -> None:
    if gap := out.new_gap(TOO_MANY_NAMES.code, kind):
        most = out.rulebook.get(bound)
        whose = f" of {out.member}" if out.member else ""
        executions = "count as the member's own" if kind == "group" else "are not counted"
        finding = (
            f"The {kind} {name!r}{whose} is past the rulebook's {bound.field} of {most:,}. Orders "
            f"and quotes under any new {kind} are rejected, and executions {executions}."
        )
        alert = out.tell(gap, finding)
        alert.field, alert.limit = bound.field, most


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


MAX_MEMBERS = RulebookSetting("max_members", 10_000, between(1, 10_000_000))
MAX_MARKETS = RulebookSetting("max_markets", 100, between(1, 100_000))
MAX_GROUPS = RulebookSetting("max_groups", 1_000, between(1, 100_000))
MAX_CLASSES = RulebookSetting("max_classes", 10_000, between(1, 100_000))
_BOUNDS = (MAX_MEMBERS, MAX_MARKETS, MAX_GROUPS, MAX_CLASSES)

TOO_MANY_NAMES = Reason(
    "too_many_names",
    rejection="it has a new member, market, group or class, and the rulebook allows no more",
    advice="Stop the producer that invents names, or raise that bound.",
    is_critical=True,
    decided_by=_BOUNDS,
)
_SIMILAR = Reason("similar_name", advice="Correct the producer's spelling, or the settings'.")

RULE = Rule(*_BOUNDS, TOO_MANY_NAMES, _SIMILAR)
