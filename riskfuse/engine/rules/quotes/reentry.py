"""With `reentry_required`, a pulled class takes no quotes until the market maker sends `reenter`.

Otherwise, quotes that were on their way when the class was pulled would put the market maker
straight back into the market that swept it.
"""

from typing import ClassVar

from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.loosening import switching_off
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.controls import QuoteLimits


class Reentry(Saved):
    """Whether one class and book is waiting for a `reenter`."""

    STATE: ClassVar[tuple[str, ...]] = ("is_awaited",)

    is_awaited = False

    def configure(self, control: QuoteLimits) -> None:
        self.is_awaited = self.is_awaited and control.reentry_required

    def note_pull(self, control: QuoteLimits) -> None:
        self.is_awaited = control.reentry_required

    def reenter(self) -> None:
        self.is_awaited = False


REENTRY_REQUIRED = Reason(
    "reentry_required",
    rejection="the class was pulled, and needs a reenter",
    hold="pulled, and has not re-entered",
    remedy="reenter",
)

RULE = Rule(Setting(QuoteLimits, "reentry_required", loosened_by=switching_off), REENTRY_REQUIRED)
