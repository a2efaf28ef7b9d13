"""Quote limits are mandatory (Rule 804(g)), so quotes in a class that has none are rejected.

If such quotes execute all the same, an alert says so once a day for each class.
"""

from riskfuse.engine.base.days import KEPT_DAYS, Day
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rule_table.bounds import LONGEST_PERIOD_MS, between
from riskfuse.engine.rule_table.loosening import any_change_because
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.controls import QuoteLimits
from riskfuse.schemas.decisions import CRITICAL, Alert
from riskfuse.schemas.events import Execution

# By class, the latest days on which it executed without limits.
UnprotectedDays = KeyedTable[str, tuple[int, ...]]


def alert_of_unprotected(
    unprotected: UnprotectedDays, execution: Execution, option_class: str, day: Day, out: Outbox
) -> None:
    days = unprotected.get(option_class) or ()
    if day.ordinal in days:
        return
    unprotected[option_class] = (*days, day.ordinal)[-KEPT_DAYS:]
    alert = Alert(
        reason=MISSING_RISK_PARAMETERS.code,
        severity=CRITICAL,
        markets=[execution.market],
        option_class=option_class,
        book=execution.quote_book,
        message=f"{out.member}'s quotes in {option_class} are executing with no quote limits set, "
        "so nothing protects them.",
    )
    out.alert(alert)


MISSING_RISK_PARAMETERS = Reason(
    "missing_risk_parameters", rejection="the class has no quote limits on that book"
)
# Delta and vega are net figures, so a longer window can also cancel more out.
_ANY_PERIOD = any_change_because(
    "another period_ms, longer or shorter, can lower the net delta and vega"
)
_PERIODS = between(1, LONGEST_PERIOD_MS)

RULE = Rule(
    Setting(QuoteLimits, "period_ms", _PERIODS, required=True, loosened_by=_ANY_PERIOD),
    MISSING_RISK_PARAMETERS,
)
