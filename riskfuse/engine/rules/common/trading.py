"""How the market trades. The engine only checks and keeps these settings.

The reference venue and the report on market makers' obligations use them.
"""

from riskfuse.engine.rule_table.bounds import (
    ControlRefused,
    RulebookValues,
    between,
    each,
    name,
    one_of,
    time_of_day,
)
from riskfuse.engine.rule_table.rule import Rule, RulebookSetting, Setting
from riskfuse.schemas.controls import Control, Listings
from riskfuse.schemas.validation import MAX_PRICE

_ALLOCATION = one_of("time", "customer_pro_rata", "pro_rata")


def check_session_order(control: Control, rulebook: RulebookValues) -> None:
    if rulebook["session_opens"] >= rulebook["session_closes"]:
        raise ControlRefused("session_closes", "must be later than session_opens")


ALLOCATION = RulebookSetting("allocation", "time", _ALLOCATION)
ALLOCATIONS = RulebookSetting[dict[str, str]]("allocations", {}, each(_ALLOCATION))
TICK = RulebookSetting("tick", 100, between(1, MAX_PRICE))
TICKS = RulebookSetting[dict[str, int]]("ticks", {}, each(between(1, MAX_PRICE)))
SESSION_OPENS = RulebookSetting("session_opens", "09:30", time_of_day)
SESSION_CLOSES = RulebookSetting("session_closes", "16:00", time_of_day)
CONTINUOUS_PERCENT = RulebookSetting("continuous_percent", 90, between(0, 100))

RULE = Rule(
    *(ALLOCATION, ALLOCATIONS, TICK, TICKS, SESSION_OPENS, SESSION_CLOSES, CONTINUOUS_PERCENT),
    Setting(Listings, "series", each(name), required=True),
)
