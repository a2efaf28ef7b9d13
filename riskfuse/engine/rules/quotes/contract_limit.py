"""A limit on contracts executed that never expire: only a `replenish` control makes room.

Passing it pulls the class, and its quotes are rejected until the count is within the limit again.
"""

from typing import Any, ClassVar

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.limits.class_limit import ClassLimit
from riskfuse.engine.limits.fill_window import WHOLE, FillWindow
from riskfuse.engine.limits.limit import LimitSetting
from riskfuse.engine.limits.quote_risk import QuoteRisk
from riskfuse.engine.limits.quoted_sizes import QuotedSizes
from riskfuse.engine.limits.total_steps import TotalSteps
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.controls import Control, QuoteLimits, Replenish


class ContractLimit(ClassLimit):
    STATE: ClassVar[tuple[str, ...]] = ("used", "has_pulled", "sample")

    used = 0
    # It pulls the class once, and not again until the count has been back within the limit.
    has_pulled = False

    def __init__(self) -> None:
        super().__init__()
        self.sample = TotalSteps()

    def configure(self, control: Control | None, value: Any, period_ms: int) -> None:
        super().configure(control, value, period_ms)
        self.has_pulled = self.has_pulled and self.holds_quotes()

    def figure_in(self, window: FillWindow, quoted: QuotedSizes) -> tuple[int, int]:
        return self.used, WHOLE

    def count_execution(self, amount: int, quoted: QuotedSizes, out: Outbox) -> bool:
        self.count_leakage(amount, out)
        return not self.has_pulled

    def count_leakage(self, amount: int, out: Outbox | None) -> None:
        self.used = max(0, self.used + amount)
        self.measure(self.used, WHOLE)
        if out is not None:
            self.sample.add(amount, self.used, out)

    def evidence(
        self, window: FillWindow, quoted: QuotedSizes, out: Outbox
    ) -> tuple[int, list[EvidenceStep]]:
        return self.sample.evidence(WHOLE)

    def note_trip(self) -> None:
        self.has_pulled = True

    def holds_quotes(self) -> bool:
        return self.used > self.limit * WHOLE

    def running_total_day(self) -> int | None:
        return 0

    def replenish(self, contracts: int | None) -> None:
        self.used = 0 if contracts is None else max(0, self.used - contracts * WHOLE)
        self.figure, self.per = self.used, WHOLE
        if self.used == 0:
            self.sample = TotalSteps()
        self.level = min(self.level, sum([self.has_reached(percent) for percent in self.warn_at]))
        self.has_pulled = self.has_pulled and self.holds_quotes()


def replenish(risk: QuoteRisk, control: Replenish) -> None:
    limit = risk.limits.get(_REASON.code)
    if isinstance(limit, ContractLimit):
        limit.replenish(control.contracts)


_REASON = Reason(
    "contract_limit",
    unit="contract(s) executed and not replenished",
    rejection="the contract limit is spent, and needs a replenish",
    hold="the contract limit is spent",
    remedy="replenish",
)

RULE = Rule(
    LimitSetting(QuoteLimits, _REASON, ContractLimit, between(0)),
    Setting(Replenish, "contracts", between(1)),
)
