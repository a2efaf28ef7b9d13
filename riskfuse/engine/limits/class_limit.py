"""The base class for a rule that limits executions against a market maker's quotes in one class."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.limits.fill_window import WHOLE, FillEntry, FillWindow
from riskfuse.engine.limits.limit import Limit, shown
from riskfuse.engine.limits.quoted_sizes import QuotedSizes


class ClassLimit(Limit):
    """The limits of a class share one window of fills. Most rules override only `figure_in`.

    Amounts are in hundredths of a contract.
    """

    def figure_in(self, window: FillWindow, quoted: QuotedSizes) -> tuple[int, int]:
        """The figure for these fills and the size still quoted, as a numerator and denominator."""
        raise NotImplementedError

    def is_measurable(self, quoted: QuotedSizes) -> bool:
        return True

    def count_execution(self, amount: int, quoted: QuotedSizes, out: Outbox) -> bool:
        """Called once an execution's fills are in the window. Returns whether to judge it."""
        return self.is_measurable(quoted)

    def count_leakage(self, amount: int, out: Outbox | None) -> None:
        """Called instead for an execution that was already in flight when the class was pulled.

        Where that is taken back, the amount is negative and there is no `out`.
        """

    def note_trip(self) -> None:
        """Called when this limit has been exceeded, and the class is about to be pulled."""

    def holds_quotes(self) -> bool:
        """Whether new quotes in the class must be rejected, with this limit's reason."""
        return False

    def evidence(
        self, window: FillWindow, quoted: QuotedSizes, out: Outbox
    ) -> tuple[int, list[EvidenceStep]]:
        """How many fills are behind the figure, and their steps. Those in hand come last."""
        earlier: list[FillEntry] = []
        in_hand: list[FillEntry] = []
        for fill in window.fills():
            (in_hand if fill.ts == out.ts and fill.cause == out.cause else earlier).append(fill)
        return window.size(), self.steps(earlier + in_hand, window, quoted)

    def steps(
        self, fills: list[FillEntry], window: FillWindow, quoted: QuotedSizes
    ) -> list[EvidenceStep]:
        """The window's fills in the order given, each with the figure that it brought."""
        so_far = FillWindow()
        steps: list[EvidenceStep] = []
        for fill in fills:
            so_far.count(fill)
            steps.append(step_of(fill, self.figure_in(so_far, quoted)))
        return steps


def step_of(fill: FillEntry, figure: tuple[int, int]) -> EvidenceStep:
    return EvidenceStep(fill.ts, fill.cause, shown(fill.amount, WHOLE), shown(figure[0], figure[1]))
