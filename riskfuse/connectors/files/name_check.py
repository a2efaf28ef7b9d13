"""Notices settings that apply to nothing, and names that differ only in how they were typed.

A limit for `ALPAH` is a valid control, and protects nobody.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Final

from riskfuse.connectors.files.fields.names import near_miss, shown, squashed
from riskfuse.schemas.catalog import Input, to_fields
from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Event

_MOST_NAMES: Final = 10_000
_MOST_COMPARED: Final = 20_000
_MOST_NOTES: Final = 5


class NameCheck:
    def __init__(self) -> None:
        self._seen: set[tuple[str, str, str | None]] = set()
        self._named: defaultdict[str, set[str]] = defaultdict(set)
        self._idle_settings = 0

    def add(self, record: Input) -> None:
        if isinstance(record, Event):
            self._idle_settings = 0
            if len(self._seen) < _MOST_NAMES:
                self._seen.add((record.member, record.market, getattr(record, "group", None)))
        else:
            self._add_control(record)

    def notes(self) -> list[str]:
        if not self._seen or len(self._seen) >= _MOST_NAMES:
            return []
        notes = list(islice(self._findings(), _MOST_NOTES))
        if self._idle_settings:
            notes.append(
                f"{self._idle_settings:,} of the settings have a ts after the last event, "
                "so they applied to nothing"
            )
        return notes

    def _add_control(self, control: Control) -> None:
        self._idle_settings += control.ts > 0 and control.type.endswith("limits")
        fields = to_fields(control)
        named = [(kind, fields.get(kind)) for kind in ("member", "market", "group")]
        for kind, name in named + [("market", name) for name in fields.get("markets") or ()]:
            if name is not None and len(self._named[kind]) < _MOST_NAMES:
                self._named[kind].add(name)

    def _findings(self) -> Iterator[str]:
        for position, kind in enumerate(("member", "market", "group")):
            seen = sorted({name for names in self._seen if (name := names[position])})
            spellings: dict[str, str] = {}
            for name in seen:
                twin = spellings.setdefault(squashed(name) or name, name)
                if twin != name:
                    yield f"{kind}s {shown(twin)} and {shown(name)} are counted apart"
            absent = sorted(self._named[kind].difference(seen))
            unnamed = [name for name in seen if name not in self._named[kind]]
            unexplained = []
            for name in absent:
                is_cheap = len(absent) * len(unnamed) <= _MOST_COMPARED
                if is_cheap and (meant := near_miss(name, unnamed)):
                    yield f"no event has the {kind} {shown(name)}; is {shown(meant)} meant?"
                else:
                    unexplained.append(name)
            if unexplained:
                more = f" and {len(unexplained) - 3:,} more" if len(unexplained) > 3 else ""
                listed = ", ".join(map(shown, unexplained[:3]))
                yield f"no event has the {kind} {listed}{more}, named in the settings"
