"""Alerts for events that are counted although their ids cast doubt on them."""

from riskfuse.engine.base.event_memory import REUSED_ID
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.schemas.events import Event


def alert_of_doubt(verdict: int, event: Event, out: Outbox) -> None:
    """`verdict` is what `EventMemory.classify` said of the event."""
    if verdict == REUSED_ID:
        if gap := out.new_gap(_REUSED.code):
            finding = (
                f"{out.member} has used the id {out.cause} for more than one {event.type} today. "
                "Each is counted and checked."
            )
            out.tell(gap, finding, markets=[event.market])
    elif gap := out.new_gap(_FORGOTTEN.code):
        finding = (
            f"{out.member}'s {event.type} {out.cause} is older than the last "
            f"{out.rulebook.repeat_memory:,} events, which are all that is remembered. It is "
            "counted, for the second time if it is a redelivery."
        )
        out.tell(gap, finding, markets=[event.market])


_MEMORY = RulebookSetting("repeat_memory", 10_000, between(1, 1_000_000))
_REUSED = Reason(
    "id_reused",
    advice="Check that no algorithm is looping, and have the producer give each record its own id.",
    decided_by=(_MEMORY,),
)
_FORGOTTEN = Reason(
    "id_forgotten",
    advice="If a producer is sending its history again, stop it, or raise repeat_memory.",
    decided_by=(_MEMORY,),
)

RULE = Rule(_MEMORY, _REUSED, _FORGOTTEN)
