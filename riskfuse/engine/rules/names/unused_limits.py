"""Limits for a class, group or market that never trades, while another has none of its own.

That is how a misspelt name looks: limits for XZY, and XYZ trading under `*`. But it is also how any
morning looks before XZY's first quote. So it is told only once it matters, or has lasted a while.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Final

from riskfuse.engine.base.days import NS_PER_MINUTE
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.engine.rules.names.name_set import NameSet
from riskfuse.schemas.controls import Control

_PATIENCE_NS: Final = 5 * NS_PER_MINUTE
_NAMES_SHOWN: Final = 5


def check(
    names: NameSet,
    name: str,
    counted_in: LimitScope | None,
    settings: Callable[[], list[Any]],
    out: Outbox,
) -> None:
    """Called for an event whose class or group has no limits, while `names` has unused ones.

    `counted_in` has the wider limits that have just counted it, if any did.
    """
    if names.missed_since_ns == 0:
        names.missed_since_ns = out.ts
    if abs(out.ts - names.missed_since_ns) < _PATIENCE_NS:
        if counted_in is None:
            return
        if names.lowest_unused is None:
            names.lowest_unused = _lowest_limits(names, settings(), out)
        if not _would_pass(counted_in, names.lowest_unused):
            return
    if gap := out.new_gap(_REASON.code, names.kind):
        unused = sorted(names.unused)
        more = f" and {len(unused) - _NAMES_SHOWN:,} more" if len(unused) > _NAMES_SHOWN else ""
        finding = (
            f"{out.member} has limits for the {names.kind} {', '.join(unused[:_NAMES_SHOWN])}{more}"
            f", which it has never traded, while the {names.kind} {name} trades without its own."
        )
        out.tell(gap, finding)


def check_market(markets: NameSet, market: str, out: Outbox) -> None:
    """Markets may share a count, so one market's figure says nothing. Only time does."""
    if len(markets.unused) > 0 and market not in markets.in_settings:
        check(markets, market, None, list, out)


def _lowest_limits(names: NameSet, settings: list[Control], out: Outbox) -> dict[str, Any]:
    lowest: dict[str, Any] = {}
    attribute = "group" if names.kind == "group" else "option_class"
    for control in settings:
        if getattr(control, attribute) in names.unused:
            for reason, setting in limit_settings(control.type).items():
                if getattr(control, setting.attribute) is not None:
                    limit = setting.limit_in(control, out.rulebook)[0]
                    lowest[reason] = min(limit, lowest.get(reason, limit))
    return {reason: Fraction(str(limit)) for reason, limit in lowest.items()}


def _would_pass(scope: LimitScope, lowest: dict[str, Any]) -> bool:
    """A limit that the scope does not have has no figure, so it may have been passed."""
    for reason, unused in lowest.items():
        limit = scope.limits.get(reason)
        if limit is None or limit.figure * unused.denominator > unused.numerator * limit.per:
            return True
    return False


_REASON = Reason(
    "unused_limits",
    advice="If they are the same, correct the name, or join two roots in the rulebook's roots.",
)

RULE = Rule(_REASON)
