"""An even sample of the events behind a running total, which has no window to keep them."""

from typing import ClassVar, Final

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.limits.limit import shown

# It is small, because each of a market maker's thousands of classes may have such a total.
_THINNED_AT: Final = 32

# An event's time and id, what it added, and the total after it.
_Step = tuple[int, str, int, int]


class TotalSteps(Saved):
    """Of `count` events it has the `latest`, and of the earlier ones every `stride`th."""

    STATE: ClassVar[tuple[str, ...]] = ("count", "stride", "earlier", "latest")

    def __init__(self) -> None:
        self.count = 0
        self.stride = 1
        self.earlier: tuple[_Step, ...] = ()
        self.latest: _Step | None = None

    def add(self, amount: int, total: int, out: Outbox) -> None:
        if out.rulebook.edition == 1:
            return
        latest = self.latest
        if latest is not None and (self.count - 1) % self.stride == 0:
            self.earlier = (*self.earlier, latest)
            if len(self.earlier) == _THINNED_AT:
                self.earlier = self.earlier[::2]
                self.stride *= 2
        self.latest = (out.ts, out.cause or "", amount, total)
        self.count += 1

    def evidence(self, scale: int) -> tuple[int, list[EvidenceStep]]:
        """How many events there were, and the sample. `scale` units make one of the limit."""
        latest = self.latest
        steps: list[_Step] = [] if latest is None else [*self.earlier, latest]
        return self.count, [
            EvidenceStep(ts, cause, shown(amount, scale), shown(total, scale))
            for ts, cause, amount, total in steps
        ]
