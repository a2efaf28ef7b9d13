"""Settings that start later, and those that return when a temporary one ends.

The engine has no clock. So a change is made when the member's first record of that time or later
arrives, before that record is judged.
"""

from dataclasses import replace
from typing import Any, ClassVar, Final

from riskfuse.engine.base.paged_table import PagedTable
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import ControlRefused, RulebookValues
from riskfuse.engine.rule_table.loosening import no_change
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.engine.rules.settings import places
from riskfuse.engine.rules.settings.approvals import settings_in
from riskfuse.schemas.controls import Control, Remove, TimedSetting
from riskfuse.schemas.validation import END_OF_TIME_NS

_SUBJECTS_A_PAGE: Final = 64
_MAX_SUBJECTS: Final = 50_000
_MAX_CHANGES_A_SUBJECT: Final = 200

# When it is due, whether it is a return, when Kafka took the control that asked for it (or 0), and
# the setting or the `remove` to apply.
Change = tuple[int, bool, int, Control]
_Key = tuple[str, str, str, str, bool]


class Schedule(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("changes",)

    def __init__(self) -> None:
        # By subject, in the order in which they fall due.
        self.changes: PagedTable[_Key, tuple[Change, ...]] = PagedTable(_SUBJECTS_A_PAGE)

    def all(self) -> list[Change]:
        return [change for changes in self.changes.values() for change in changes]

    def of(self, control: Control) -> list[Change]:
        """The changes to the control's subject, on any market."""
        key = _key_of(control)
        return list(self.changes[key]) if key in self.changes else []

    def first_ns(self) -> int:
        return min([changes[0][0] for changes in self.changes.values()], default=0)

    def check_room(self, control: Control) -> None:
        count = len(self.of(control))
        if count >= _MAX_CHANGES_A_SUBJECT or (count == 0 and len(self.changes) >= _MAX_SUBJECTS):
            raise ControlRefused("member", "has too many scheduled changes")

    def add_start(self, due_ns: int, sent_ns: int, control: Control) -> None:
        """It replaces what was to start in its place at that very time."""
        markets, kept = places.markets_of(control), []
        for change in self.of(control):
            if change[0] != due_ns:
                kept.append(change)
            elif not change[1]:
                kept += _without(change, markets)
            elif settings_in(change[3]) == settings_in(control):
                return  # `limits show` writes a return as a setting that starts then.
            else:
                kept.append(change)
        self._set(control, [*kept, (due_ns, False, sent_ns, control)])

    def returns_cancelled_by(self, control: TimedSetting) -> list[Change]:
        """The returns in its place that would otherwise cut it short."""
        markets, ends_ns = set(places.markets_of(control)), control.ends_at or END_OF_TIME_NS
        return [
            change
            for change in self.of(control)
            if change[1] and change[0] <= ends_ns and not markets.isdisjoint(_markets_in(change))
        ]

    def note_setting(self, control: TimedSetting, former: list[Control], sent_ns: int) -> None:
        """Called as a setting comes into force. `former` are those of its subject until now."""
        markets, ends_ns = places.markets_of(control), control.ends_at
        cancelled, kept = self.returns_cancelled_by(control), []
        for change in self.of(control):
            kept += _without(change, markets) if change in cancelled else [change]
        if ends_ns is not None:
            replaced = [it for it in former if not set(markets).isdisjoint(places.markets_of(it))]
            had = {market for it in replaced for market in places.markets_of(it)}
            bare = [market for market in markets if market not in had]
            returns = [*replaced, *[change[3] for change in cancelled]]
            returns += [places.removal_of(control, bare)] if bare else []
            kept += [
                (ends_ns, True, sent_ns, it)
                for it in returns
                if (getattr(it, "ends_at", None) or END_OF_TIME_NS) > ends_ns
            ]
        self._set(control, kept)

    def named_by(self, remove: Remove) -> list[Change]:
        """A return belongs to the setting in force, and goes with that."""
        changes = self.all()
        if places.names_one(remove):
            changes = self.of(replace(remove, notify_only=False))
            changes += self.of(replace(remove, notify_only=True))
        return [
            change
            for change in changes
            if remove.scheduled != change[1] and places.markets_removed(remove, change[3])
            if remove.starts_at in (None, change[0])
        ]

    def remove(self, remove: Remove) -> None:
        for named in self.named_by(remove):
            control, kept = named[3], []
            markets = places.markets_removed(remove, control)
            for change in self.of(control):
                kept += _without(change, markets) if change == named else [change]
            self._set(control, kept)

    def take_due(self, key: _Key, now_ns: int, appended_ns: int) -> Change | None:
        """The subject's next change, if it is due.

        Kafka's clock counts only for a change that was still to come when it was sent, because a
        past day may be published with its own times.
        """
        if key not in self.changes:
            return None
        changes = self.changes[key]
        first = changes[0]
        if first[0] > now_ns and not 0 < first[2] < first[0] <= appended_ns:
            return None
        self._set(first[3], list(changes[1:]))
        return first

    def _set(self, control: Control, changes: list[Change]) -> None:
        if changes:
            self.changes[_key_of(control)] = tuple(sorted(changes, key=_turn_of))
        else:
            self.changes.remove(_key_of(control))


def check_times(control: Control, rulebook: RulebookValues) -> None:
    if not isinstance(control, TimedSetting) or control.ends_at is None:
        return
    if control.ends_at <= (control.starts_at or 0):
        raise ControlRefused("ends_at", "must be later than starts_at")


def _key_of(control: Control) -> _Key:
    subject = places.subject_of(control)
    return subject.type, subject.group, subject.option_class, subject.book, subject.is_trial


def _turn_of(change: Change) -> tuple[int, bool]:
    """What starts as another setting ends comes after the return, or that would undo it."""
    return change[0], not change[1]


def _markets_in(change: Change) -> list[str]:
    return places.markets_of(change[3])


def _without(change: Change, markets: list[str]) -> list[Change]:
    left = places.without_markets(change[3], markets)
    return [] if left is None else [(change[0], change[1], change[2], left)]


def _time(field: str, value: Any, rulebook: RulebookValues) -> None:
    if not 0 < value < END_OF_TIME_NS:
        raise ControlRefused(field, "is not a time between 1970 and 2099")


SCHEDULED_CHANGE = Reason("scheduled_change")

RULE = Rule(
    Setting((TimedSetting, Remove), "starts_at", _time, loosened_by=no_change),
    Setting(TimedSetting, "ends_at", _time, loosened_by=no_change),
    SCHEDULED_CHANGE,
)
