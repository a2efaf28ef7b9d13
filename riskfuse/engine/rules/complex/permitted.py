"""Which complex orders are allowed (Rule 722(a)). The rest are rejected, and so are such quotes."""

import re
from typing import Final

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.rule_table.bounds import ControlRefused, RulebookValues, between, each
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.engine.rules.common.exchange import ROOTS
from riskfuse.engine.rules.complex import shapes
from riskfuse.engine.rules.complex.strategies import Strategy
from riskfuse.schemas import validation

_RATIO: Final = re.compile(r"[1-9]\d{0,2}:[1-9]\d{0,2}", re.ASCII)


def fault_of(strategy: Strategy, rulebook: ActiveRulebook) -> Reason | None:
    """The first reason for which the strategy must be rejected, if there is one."""
    if len(strategy.legs) > rulebook.get(_MAX_LEGS):
        return _TOO_MANY_LEGS
    if not _has_permitted_ratios(strategy.options(), rulebook):
        return _BAD_RATIO
    if strategy.mixes_classes(rulebook):
        return _MIXED_UNDERLYING
    if len({leg.series.symbol for leg in strategy.legs}) < len(strategy.legs):
        return _DUPLICATE_LEG
    if rulebook.get(_NAMED_ONLY) and name_of(strategy, rulebook) == "custom":
        return _UNNAMED_STRATEGY
    return None


def name_of(strategy: Strategy, rulebook: ActiveRulebook) -> str:
    """The strategy's name under Rule 722(a), or `custom`."""
    options = strategy.options_as_traded()
    if len(options) < len(strategy.legs):
        is_named = strategy.is_stock_option() and (
            rulebook.edition == 1 or shapes.can_hedge(strategy.legs[-1], strategy.options())
        )
        return "stock_option" if is_named else "custom"
    first, second = shapes.totals(options)
    return shapes.strategy_of(options, _is_permitted(first, second, rulebook))


def _has_permitted_ratios(options: list[shapes.SignedLeg], rulebook: ActiveRulebook) -> bool:
    # Listed ratios are those of Rule 722(a)(6), which compares totals, however legs split them.
    if rulebook.edition > 1 and len(rulebook.get(_RATIOS)) > 0 and len(options) > 2:
        first, second = shapes.totals(options)
        if _is_permitted(first, second, rulebook):
            return True
    for index, leg in enumerate(options):
        for other in options[:index]:
            if not _is_permitted(abs(leg.units), abs(other.units), rulebook):
                return False
    return True


def _is_permitted(first: int, second: int, rulebook: ActiveRulebook) -> bool:
    low, high = min(first, second), max(first, second)
    ratios = rulebook.get(_RATIOS)
    if len(ratios) == 0:
        return high <= low * rulebook.get(_MAX_RATIO)
    for ratio in ratios:
        terms = sorted([int(term) for term in ratio.split(":")])
        if low * terms[1] == high * terms[0]:
            return True
    return False


def _ratio(field: str, value: str, rulebook: RulebookValues) -> None:
    if _RATIO.fullmatch(value) is None:
        raise ControlRefused(field, f"has {value!r}, which is not a ratio such as '2:3'")


_MAX_LEGS = RulebookSetting("max_legs", 10, between(2, validation.MAX_LEGS))
_MAX_RATIO = RulebookSetting("max_ratio", 3, between(1, 1_000))
_RATIOS = RulebookSetting[list[str]]("ratios", [], each(_ratio))
_NAMED_ONLY = RulebookSetting("named_strategies_only", False)

_TOO_MANY_LEGS = Reason(
    "too_many_legs", rejection="it has more legs than the rulebook allows", decided_by=(_MAX_LEGS,)
)
_BAD_RATIO = Reason(
    "bad_ratio", rejection="its legs are not in a permitted ratio", decided_by=(_MAX_RATIO, _RATIOS)
)
_MIXED_UNDERLYING = Reason(
    "mixed_underlying", rejection="its legs are in more than one class", decided_by=(ROOTS,)
)
_DUPLICATE_LEG = Reason("duplicate_leg", rejection="it names a series twice")
_UNNAMED_STRATEGY = Reason(
    "unnamed_strategy",
    rejection="it is not a strategy that Rule 722(a) names",
    decided_by=(_NAMED_ONLY,),
)

RULE = Rule(
    *(_MAX_LEGS, _MAX_RATIO, _RATIOS, _NAMED_ONLY),
    *(_TOO_MANY_LEGS, _BAD_RATIO, _MIXED_UNDERLYING, _DUPLICATE_LEG, _UNNAMED_STRATEGY),
)
