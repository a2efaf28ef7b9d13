"""Volume, delta and vega (Rule 804(g)): three counts of the contracts executed in the period.

Delta and vega are the filing's names for these counts. They are not the Greeks of a pricing model.
"""

from riskfuse.engine.limits.class_limit import ClassLimit
from riskfuse.engine.limits.fill_window import WHOLE, FillWindow
from riskfuse.engine.limits.limit import LimitSetting
from riskfuse.engine.limits.quoted_sizes import QuotedSizes
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.schemas.controls import QuoteLimits


class Volume(ClassLimit):
    """Contracts bought and sold."""

    def figure_in(self, window: FillWindow, quoted: QuotedSizes) -> tuple[int, int]:
        return window.total, WHOLE


class Delta(ClassLimit):
    """Calls bought and puts sold, against calls sold and puts bought."""

    def figure_in(self, window: FillWindow, quoted: QuotedSizes) -> tuple[int, int]:
        return abs(window.net_calls - window.net_puts), WHOLE


class Vega(ClassLimit):
    """Contracts bought, against contracts sold."""

    def figure_in(self, window: FillWindow, quoted: QuotedSizes) -> tuple[int, int]:
        return abs(window.net), WHOLE


def _setting(code: str, unit: str, limit: type[ClassLimit]) -> LimitSetting:
    reason = Reason(code, unit=unit)
    return LimitSetting(QuoteLimits, reason, limit, between(0), period="quotes", required=True)


RULE = Rule(
    _setting("volume", "contract(s) executed", Volume),
    _setting("delta", "contract(s) of net delta", Delta),
    _setting("vega", "contract(s) of net vega", Vega),
)
