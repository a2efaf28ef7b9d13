"""With the rulebook's `two_person_reenable`, a block is lifted only by two different people.

An approval belongs to the block that stood when it was given, so none can be given in advance.
"""

from riskfuse.engine.base.outbox import Outbox, alert_about
from riskfuse.engine.base.trips import Trip
from riskfuse.schemas.controls import Reenable
from riskfuse.schemas.decisions import INFO


def approve(block: Trip, control: Reenable, out: Outbox) -> bool:
    """Notes who asks, and says whether the block may now be lifted."""
    if not out.rules.two_person_reenable:
        return True
    person = (control.by or "").strip()
    if block.approved_by is None:
        block.approved_by = person
    elif block.approved_by.casefold() != person.casefold():
        return True
    message = (
        f"{block.approved_by} has asked to re-enable the {block.what} of {block.subject()}. "
        "A second person must do so too."
    )
    out.alert(alert_about(block, "reenable_pending", INFO, message, block.id))
    return False
