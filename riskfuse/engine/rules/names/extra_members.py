"""Answers for a member past `max_members`. It has no state, so they are the exchange's."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rules.names.name_set import MAX_MEMBERS, TOO_MANY_NAMES, alert_of_too_many
from riskfuse.schemas.events import Event, Order, Quote

NO_ROOM = "is new, and the rulebook's max_members is reached"


def turn_away(event: Event, out: Outbox) -> None:
    alert_of_too_many("member", event.member, MAX_MEMBERS, out)
    if isinstance(event, Order) and not event.away:
        out.reject_order(event, TOO_MANY_NAMES.code, TOO_MANY_NAMES.rejection)
    elif isinstance(event, Quote):
        out.reject_quote(event, TOO_MANY_NAMES.code, TOO_MANY_NAMES.rejection)
