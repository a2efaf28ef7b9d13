"""A counting program: the windows that one group, or the member itself, has on some markets."""

from typing import Final

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.base.window import Window, WindowEntry
from riskfuse.engine.limits.limit import Limit, shown
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.schemas.controls import Control, Limits, Rate, SpeedBump
from riskfuse.schemas.decisions import ORDERS

ProgramControl = Limits | SpeedBump

OPTIONAL_RATES: Final = (
    "simple_order_rate",
    "complex_order_rate",
    "stock_option_order_rate",
    "simple_execution_rate",
    "complex_execution_rate",
    "stock_option_execution_rate",
    "identical_orders",
)
CEILINGS: Final = ("max_order_qty", "max_order_notional", "max_daily_notional")


class RateLimit(Limit):
    """A gauge whose figure is the total of its own rolling window."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.window = Window()


class CountingProgram(LimitScope):
    """`control` is None while the rulebook's defaults apply."""

    def __init__(self, what: str, group: str, markets: list[str]) -> None:
        super().__init__(what, markets)
        self.group = group
        self.control: ProgramControl | None = None
        # Also in `gauges`; named here since every order and execution needs one.
        self.order_rate = RateLimit("order_rate")
        self.execution_rate = RateLimit("execution_rate")
        self.gauges = {"order_rate": self.order_rate, "execution_rate": self.execution_rate}
        self.has_optional_rules = False
        self.last_order = ""
        self.notional_day = 0
        self.notional_by_market: dict[str, int] = {}

    def names_its_markets(self) -> bool:
        return self.control is not None and bool(self.control.markets)

    def configure(self, control: ProgramControl | None, rules: ActiveRulebook) -> None:
        """Takes new settings, or a new rulebook. A limit that stays set keeps its count."""
        self.control = control
        self.is_trial = control is not None and control.notify_only
        chosen = None if control is None else control.warn_at
        warn_at = sorted(set(rules.warn_at if chosen is None else chosen))
        earlier = self.gauges
        self.gauges = {}
        for reason, rate in self._limits(rules).items():
            period_ms = rate.period_ms or 0
            gauge = earlier.get(reason) or (RateLimit(reason) if period_ms else Limit(reason))
            gauge.set_limit(rate.max or 0, 1, period_ms, warn_at)
            gauge.trips_at_limit = reason == "speed_bump"
            if isinstance(gauge, RateLimit):
                gauge.window.period_ns = period_ms * NS_PER_MS
            self.gauges[reason] = gauge
        self.has_optional_rules = len(self.gauges) > 2

    def meter(self, reason: str) -> RateLimit | None:
        gauge = self.gauges.get(reason)
        return gauge if isinstance(gauge, RateLimit) else None

    def meters(self) -> list[RateLimit]:
        return [gauge for gauge in self.gauges.values() if isinstance(gauge, RateLimit)]

    def count(self, meter: RateLimit, entry: WindowEntry, blocked: bool, out: Outbox) -> bool:
        """Counts an event, and says whether it trips. A blocked program does not trip again."""
        window = meter.window
        if not window.add(entry):
            if not self.is_trial:
                out.late(entry.market)
        elif window.size() == 1:
            meter.level = 0
        if blocked:
            meter.read(window.total, 1)
            return False
        return self.judge(meter, window.total, 1, out)

    def empty(self) -> None:
        for meter in self.meters():
            meter.window.replace([])

    def take_over(self, market: str, former: "CountingProgram") -> None:
        """Moves a market's live counts here from the program that covered it."""
        former.markets = [name for name in former.markets if name != market]
        for source in former.meters():
            entries = source.window.entries()
            source.window.replace([entry for entry in entries if entry.market != market])
            target = self.meter(source.reason)
            if target is not None:
                moved = [entry for entry in entries if entry.market == market]
                target.window.replace(sorted(target.window.entries() + moved, key=_time_of))
                target.window.latest = max(target.window.latest, source.window.latest)
        notional = former.notional_by_market.pop(market, 0)
        self.begin_day(former.notional_day)
        if notional and former.notional_day == self.notional_day:
            self.notional_by_market[market] = notional

    def begin_day(self, ordinal: int) -> None:
        if ordinal > self.notional_day:
            self.notional_day = ordinal
            self.notional_by_market.clear()

    def control_of(self, gauge: Limit, out: Outbox) -> Control | None:
        if self.what == ORDERS and getattr(self.control, gauge.reason, None) is None:
            return out.rules.default_setters.get(gauge.reason)
        return self.control

    def steps_of(self, gauge: Limit) -> list[EvidenceStep]:
        steps: list[EvidenceStep] = []
        if isinstance(gauge, RateLimit):
            total = 0
            for entry in gauge.window.entries():
                total += entry.amount
                steps.append(EvidenceStep(entry.ts, entry.cause, entry.amount, shown(total, 1)))
        return steps

    def _limits(self, rules: ActiveRulebook) -> dict[str, Rate]:
        control = self.control
        if isinstance(control, SpeedBump):
            return {"speed_bump": Rate(control.trips, control.period_ms)}
        if self.what != ORDERS:
            return {}
        limits = {
            "order_rate": getattr(control, "order_rate", None) or rules.default_order_rate,
            "execution_rate": getattr(control, "execution_rate", None)
            or rules.default_execution_rate,
        }
        for reason in OPTIONAL_RATES + CEILINGS:
            limit = getattr(control, reason, None)
            if limit is not None:
                limits[reason] = limit if isinstance(limit, Rate) else Rate(limit)
        return limits


def _time_of(entry: WindowEntry) -> int:
    return entry.ts
