"""Legging in is a complex order trading against the regular books of its legs (Rule 722(b)).

Each class limits how many legs may do that. An execution that legged in with more raises an alert.
"""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.rule_table.bounds import between, each
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.engine.rules.complex.strategies import Strategy, strategy_of_fills
from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.events import Execution


def legging_limit_of(option_class: str, rulebook: ActiveRulebook) -> int:
    return rulebook.get(_BY_CLASS).get(option_class, rulebook.get(_DEFAULT))


def may_leg(strategy: Strategy, rulebook: ActiveRulebook) -> bool:
    return len(strategy.legs) <= legging_limit_of(strategy.option_class(rulebook), rulebook)


def check(execution: Execution, out: Outbox) -> None:
    """Called for an execution that is marked `legged`."""
    strategy = strategy_of_fills(execution.fills)
    option_class = strategy.option_class(out.rulebook)
    legs, limit = len(strategy.legs), legging_limit_of(option_class, out.rulebook)
    if legs <= limit:
        return
    alert = Alert(
        reason="legging_limit",
        markets=[execution.market],
        option_class=option_class,
        observed=legs,
        limit=limit,
        message=f"{out.member}'s execution {execution.id} legged in with {legs} legs, "
        f"and {option_class} allows {limit}.",
    )
    out.alert(alert)


_DEFAULT = RulebookSetting("legging_limit", 3, between(2, 3))
_BY_CLASS = RulebookSetting[dict[str, int]]("legging_limits", {}, each(between(2, 3)))

RULE = Rule(_DEFAULT, _BY_CLASS, Reason("legging_limit", decided_by=(_DEFAULT, _BY_CLASS)))
