"""Which time an event counts at, and which day that is.

On Kafka, a time too far ahead of the broker's is replaced by the broker's, so that a wrong clock
cannot move a window past the events that follow.
"""

from zoneinfo import ZoneInfo

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rule_table.bounds import (
    LONGEST_PERIOD_MS,
    ControlRefused,
    RulebookValues,
    between,
    one_of,
)
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.schemas.decisions import Alert


def alert_of_skew(claimed_ts: int, out: Outbox) -> None:
    """Called for a record that counts at an earlier time than the one it claims."""
    ahead_ns, limit_ms = claimed_ts - out.ts, out.rulebook.get(MAX_SKEW_MS)
    if ahead_ns > limit_ms * NS_PER_MS and out.is_first_this_minute("clock_skew"):
        ahead_ms = -(-ahead_ns // NS_PER_MS)
        message = (
            f"The clock of {out.member or 'a producer'} is {ahead_ms:,} ms ahead of the broker's, "
            "so the broker's time is used. Others of this minute will not be reported."
        )
        out.alert(Alert(reason="clock_skew", observed=ahead_ms, limit=limit_ms, message=message))


def _iana_zone(field: str, value: str, rulebook: RulebookValues) -> None:
    try:
        ZoneInfo(value)
    except (KeyError, ValueError, OSError):
        fault = f"is {value!r}, and must be an IANA zone such as 'America/New_York'"
        raise ControlRefused(field, fault) from None


CLOCK = RulebookSetting("clock", "event", one_of("event", "broker"))
MAX_SKEW_MS = RulebookSetting("max_skew_ms", 5_000, between(0, LONGEST_PERIOD_MS))

RULE = Rule(
    RulebookSetting("timezone", "America/New_York", _iana_zone),
    CLOCK,
    MAX_SKEW_MS,
    Reason("clock_skew", decided_by=(CLOCK, MAX_SKEW_MS)),
    Reason("late_events", advice="Look for a delayed producer, or for a wrong clock."),
    Reason(
        "clock_jump",
        advice="Correct the clock of that record's producer or, if it is right, find what delays "
        "the others.",
        is_critical=True,
    ),
)
