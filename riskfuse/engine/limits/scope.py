"""What a set of limits covers, and what all limits do short of tripping.

Warnings: `limit_warning` is raised as a figure reaches each of the chosen percentages. A mark is
armed again once an event finds the figure below it, or finds the window empty.

Trials: limits set `notify_only` raise `would_trip` in the same way, and never stop anything.
"""

from riskfuse.engine.base.outbox import Outbox, alert_about
from riskfuse.engine.base.trips import EvidenceStep, Trip
from riskfuse.engine.limits.limit import Limit
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import WARNING


class LimitScope:
    """A counting program, or a market maker's class. An empty `group` is the member's own."""

    def __init__(self, what: str, markets: list[str]) -> None:
        self.what = what
        self.markets = markets
        self.group = ""
        self.option_class: str | None = None
        self.book: str | None = None
        self.is_trial = False
        self.gauges: dict[str, Limit] = {}

    def control_of(self, gauge: Limit, out: Outbox) -> Control | None:
        """The control that set this gauge's limit."""
        raise NotImplementedError

    def steps_of(self, gauge: Limit) -> list[EvidenceStep]:
        """The events behind this gauge's figure."""
        raise NotImplementedError

    def judge(self, gauge: Limit, figure: int, per: int, out: Outbox) -> bool:
        """Reads the gauge, warns if need be, and says whether an enforced limit has tripped."""
        tripped = gauge.read(figure, per)
        if tripped and not self.is_trial:
            return True
        if self.is_trial or len(gauge.warn_at) > 0:
            self._notify(gauge, tripped, out)
        return False

    def evidence(self, gauge: Limit, out: Outbox) -> Trip:
        steps = self.steps_of(gauge)
        return Trip(
            ts=out.ts,
            member=out.member,
            cause=out.cause,
            reason=gauge.reason,
            what=self.what,
            markets=list(self.markets),
            group=self.group or None,
            option_class=self.option_class,
            book=self.book,
            observed=gauge.shown_figure(),
            limit=gauge.shown_limit(),
            period_ms=gauge.period_ms or None,
            control=self.control_of(gauge, out),
            events=len(steps),
            steps=steps,
        )

    def _notify(self, gauge: Limit, tripped: bool, out: Outbox) -> None:
        before = gauge.level
        if tripped:
            gauge.level = len(gauge.warn_at) + 1
            if gauge.level > before:
                self._tell(gauge, "would_trip", "would have tripped a limit on trial", out)
            return
        gauge.level = 0
        for percent in gauge.warn_at:
            if gauge.has_reached(percent):
                gauge.level += 1
                if gauge.level > before:
                    limit = "a limit on trial" if self.is_trial else "a limit"
                    self._tell(gauge, "limit_warning", f"has reached {percent}% of {limit}", out)

    def _tell(self, gauge: Limit, reason: str, news: str, out: Outbox) -> None:
        trip = self.evidence(gauge, out)
        alert = alert_about(trip, reason, WARNING, f"{trip.subject()} {news}: {trip.finding()}.")
        out.alert(alert)
        out.testify(trip, alert)
