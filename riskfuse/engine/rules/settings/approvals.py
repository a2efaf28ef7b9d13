"""Changes that wait for a second person, because they would let more through."""

from dataclasses import replace
from typing import ClassVar, Final

from riskfuse.engine.base.keyed_table import BoundedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import ControlRefused
from riskfuse.engine.rule_table.loosening import switching_off
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.engine.rules.blocks.two_people import TWO_PERSON_REENABLE, is_same_person, sender_of
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Alert

_MAX_WAITING: Final = 10_000


def takes_two_people(rulebook: ActiveRulebook, field: str = "") -> bool:
    """Whether loosening does: a member's limits, or that field of the rulebook."""
    if not rulebook.get(TWO_PERSON_REENABLE):
        return False
    return field == TWO_PERSON_REENABLE.field or rulebook.get(_TWO_PERSON_LOOSENING)


class Approvals(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("waiting",)

    def __init__(self) -> None:
        # The first person's control, by what it would change.
        self.waiting: BoundedTable[str, Control] = BoundedTable()

    def approve(self, subject: str, control: Control) -> bool:
        """Notes who asks, and says whether someone else has asked for the same."""
        sender = sender_of(control)
        if not sender:
            raise ControlRefused("by", "is missing, and loosening takes two named people")
        first = self.waiting.pop(subject)
        is_same = first is not None and settings_in(first) == settings_in(control)
        if first is not None and is_same and not is_same_person(sender_of(first), sender):
            return True
        self.waiting.keep(subject, control, _MAX_WAITING)
        return False

    def withdraw(self, subject: str) -> None:
        self.waiting.pop(subject)

    def withdraw_all_of(self, person: str) -> list[str]:
        """Returns the subjects that the person had asked for."""
        subjects = [
            key for key, it in self.waiting.items() if is_same_person(sender_of(it), person)
        ]
        for subject in subjects:
            self.waiting.pop(subject)
        return subjects


def alert_of_waiting(control: Control, what: str, phrases: list[str], out: Outbox) -> None:
    message = (
        f"{sender_of(control)} has asked for a change that loosens {what}: {'; '.join(phrases)}. "
        f"It has not taken effect. {PENDING.advice}"
    )
    out.alert(Alert(reason=PENDING.code, message=message))


def settings_in(control: Control) -> Control:
    return replace(control, ts=0, by=None, note=None)


_TWO_PERSON_LOOSENING = RulebookSetting("two_person_loosening", False, loosened_by=switching_off)
PENDING = Reason(
    "approval_pending",
    advice="A second person must send the same settings.",
    decided_by=(TWO_PERSON_REENABLE, _TWO_PERSON_LOOSENING),
)

RULE = Rule(_TWO_PERSON_LOOSENING, PENDING)
