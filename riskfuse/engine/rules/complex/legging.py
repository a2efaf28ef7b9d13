"""Tells of a complex order that legged in with more legs than its class allows."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rules.complex.strategies import strategy_of_fills
from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.events import Execution


def check(execution: Execution, out: Outbox) -> None:
    strategy = strategy_of_fills(execution.fills)
    if strategy.may_leg(out.rules):
        return
    option_class = strategy.option_class(out.rules)
    legs, limit = len(strategy.positions), out.rules.legging_limit_of(option_class)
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
