"""The base classes for a rule that limits a counting program."""

from typing import Any, ClassVar

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.base.window import Window, WindowEntry
from riskfuse.engine.limits.limit import Limit, shown
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Figure
from riskfuse.schemas.events import Execution, Order


class ProgramLimit(Limit):
    """A rule overrides the methods for the events that concern it.

    `check_order` and the `count_` methods return the new figure, or None if the event does not
    concern this limit. The program then judges the figure, and warns, rejects or blocks.
    """

    # How many units of the figure make one of the limit, such as 10,000 for dollars.
    scale = 1
    # Whether the count is kept when the limit is dropped, in case it is set again.
    outlives_setting = False

    def check_order(self, order: Order) -> int | None:
        """Called before an order or a replace is accepted. Passing the limit rejects it."""
        return None

    def count_order(self, order: Order, entry: WindowEntry, out: Outbox) -> int | None:
        """Called for each accepted new order. Passing the limit blocks the program."""
        return None

    def count_execution(self, execution: Execution, entry: WindowEntry, out: Outbox) -> int | None:
        """Called for each execution of an order. `entry.amount` is its contracts."""
        return None

    def reenable(self) -> None:
        """Called when the program's block is lifted."""

    def take_over(self, market: str, former: Any) -> None:
        """Moves a market's part of the count here, from this rule's limit in another program."""

    def steps(self) -> list[EvidenceStep]:
        """The events behind the figure."""
        return []

    def figure_at(self, now_ns: int, rulebook: ActiveRulebook) -> Figure:
        """The figure as it would stand at that time (0: at the last event)."""
        return self.shown_figure()


class RateLimit(ProgramLimit):
    """A limit on the total of a rolling window."""

    STATE: ClassVar[tuple[str, ...]] = ("window",)

    def __init__(self) -> None:
        super().__init__()
        self.window = Window()

    def configure(self, control: Control | None, value: Any, period_ms: int) -> None:
        super().configure(control, value, period_ms)
        self.window.period_ns = period_ms * NS_PER_MS

    def count(self, entry: WindowEntry, out: Outbox) -> int:
        """Adds an entry to the window, and returns the window's total."""
        window = self.window
        if not window.add(entry):
            if not self.is_trial:
                out.note_late_event(entry.market)
        elif window.size() == 1:
            self.level = 0
        return window.total

    def reenable(self) -> None:
        self.window.clear()

    def take_over(self, market: str, former: Any) -> None:
        source: Window = former.window
        entries = source.entries()
        source.replace([entry for entry in entries if entry.market != market])
        moved = [entry for entry in entries if entry.market == market]
        self.window.replace(sorted(self.window.entries() + moved, key=_time_of))
        self.window.latest = max(self.window.latest, source.latest)

    def steps(self) -> list[EvidenceStep]:
        steps: list[EvidenceStep] = []
        total = 0
        for entry in self.window.entries():
            total += entry.amount
            steps.append(EvidenceStep(entry.ts, entry.cause, entry.amount, shown(total, 1)))
        return steps

    def figure_at(self, now_ns: int, rulebook: ActiveRulebook) -> Figure:
        return self.window.total_at(now_ns)


def _time_of(entry: WindowEntry) -> int:
    return entry.ts
