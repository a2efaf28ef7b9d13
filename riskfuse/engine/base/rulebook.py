"""The rulebook in force: its defaults, and what `rulebook` controls have changed."""

from dataclasses import fields
from typing import Final

from riskfuse.engine.base.days import NS_PER_MS, Days
from riskfuse.schemas.controls import Control, Rate, Rulebook
from riskfuse.schemas.symbols import Series

PRESETS: Final = {
    "ise": Rulebook(max_legs=10, max_ratio=3, ratios=[], named_strategies_only=False),
    "ise-2001": Rulebook(
        max_legs=4, max_ratio=3, ratios=["1:1", "1:2", "2:3"], named_strategies_only=True
    ),
}
_ENVELOPE: Final = frozenset([field.name for field in fields(Control)])
SETTINGS: Final = [field.name for field in fields(Rulebook) if field.name not in _ENVELOPE]


class ActiveRulebook:
    """One attribute for each field of the `rulebook` control, whose schema explains them."""

    def __init__(self) -> None:
        self.preset = "ise"
        self.timezone = "America/New_York"
        self.order_rate_starts = "00:00"
        self.default_order_rate = Rate(5_000, 1_000)
        self.default_execution_rate = Rate(50_000, 1_000)
        self.min_period_ms = 1_000
        self.max_period_ms = 86_400_000
        self.clock = "event"
        self.max_skew_ms = 5_000
        self.repeat_memory = 10_000
        self.accepts = False
        self.roots: dict[str, str] = {}
        self.max_legs = 10
        self.max_ratio = 3
        self.ratios: list[str] = []
        self.named_strategies_only = False
        self.legging_limit = 3
        self.legging_limits: dict[str, int] = {}
        self.price_buffers: dict[str, int] = {}
        self.professional_review = "quarterly"
        self.reject_mismarked = False
        self.parent_memory = 20_000
        self.tally_months = 13
        self.warn_at: list[int] = []
        self.two_person_reenable = False
        self.allocation = "time"
        self.allocations: dict[str, str] = {}
        self.tick = 100
        self.ticks: dict[str, int] = {}
        self.session_opens = "09:30"
        self.session_closes = "16:00"
        self.continuous_percent = 90

        # By rate, the control that set its default, so that a trip can say who did.
        self.default_setters: dict[str, Rulebook] = {}
        self.days = Days(self.timezone, self.order_rate_starts)
        self._broker_clock = False
        self._max_skew_ns = self.max_skew_ms * NS_PER_MS

    def change(self, control: Rulebook) -> None:
        """Takes a control in which `refusals.refusal_of` found no fault."""
        if control.preset is not None:
            self.change(PRESETS[control.preset])
        for name in SETTINGS:
            value = getattr(control, name)
            if value is not None:
                setattr(self, name, value)
        if control.default_order_rate is not None:
            self.default_setters["order_rate"] = control
        if control.default_execution_rate is not None:
            self.default_setters["execution_rate"] = control
        self.days = Days(self.timezone, self.order_rate_starts)
        self._broker_clock = self.clock == "broker"
        self._max_skew_ns = self.max_skew_ms * NS_PER_MS

    def as_control(self) -> Rulebook:
        """The one control that would give these rules."""
        return Rulebook(**{name: getattr(self, name) for name in SETTINGS})

    def event_time(self, ts: int, appended_ns: int) -> int:
        """The time at which a record counts, given Kafka's append time (0 where there is none)."""
        if appended_ns > 0 and (self._broker_clock or ts - appended_ns > self._max_skew_ns):
            return appended_ns
        return ts

    def class_of(self, series: Series) -> str:
        return self.roots.get(series.root, series.root)

    def legging_limit_of(self, option_class: str) -> int:
        return self.legging_limits.get(option_class, self.legging_limit)
