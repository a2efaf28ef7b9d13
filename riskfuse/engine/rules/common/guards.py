"""Ties a control to the state that it was previewed against.

Each member has a *mark*, which moves on with every change of its settings and every kill. It
depends on controls alone, so the audit can follow it. An action's first control for a member sets
the mark to the action's own id. That is how its later controls know that nothing has come between.
"""

import re
from typing import Final, NamedTuple

from riskfuse.engine.rule_table.bounds import ControlRefused
from riskfuse.schemas.controls import GuardedControl, Kill, Reenable

OUT_OF_DATE: Final = (
    "is out of date: since the preview, the member's settings have changed or it has been killed"
)

_TEXT: Final = re.compile(
    r"((?:\w{1,32}\+\d{1,18})?)/(\w{1,32})/(\d{1,18})/([0-3]?\d{1,18})", re.ASCII
)


class Guard(NamedTuple):
    """What the preview saw: the mark, the member's count of commands, and the events' clock."""

    mark: str
    action: str
    commands: int
    now_ns: int

    def text(self) -> str:
        return "/".join(map(str, self))


def guard_of(control: GuardedControl) -> Guard | None:
    """Raises `ControlRefused` if the control has one that the console did not write."""
    if control.guard is None:
        return None
    match = _TEXT.fullmatch(control.guard)
    if match is None:
        raise ControlRefused("guard", "is not one that the console wrote")
    return Guard(match[1], match[2], int(match[3]), int(match[4]))


def mark_after(mark: str, control: GuardedControl) -> str:
    """Raises `ControlRefused` if the control's guard is out of date."""
    guard = guard_of(control)
    holds = guard is not None and mark in (guard.mark, f"{guard.action}+0")
    if guard is not None and not holds and not isinstance(control, Kill):
        raise ControlRefused("guard", OUT_OF_DATE)
    if isinstance(control, Reenable):
        return mark
    if guard is not None and holds:
        return f"{guard.action}+0"
    action, _, since = (mark or "start+0").partition("+")
    return f"{action}+{int(since) + 1}"
