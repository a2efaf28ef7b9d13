"""Lifting blocks. A block is lifted whole, so naming one of its markets frees them all."""

from riskfuse.engine.base.trips import Trip
from riskfuse.engine.control_validation import ControlRefused
from riskfuse.engine.member import Member
from riskfuse.engine.rules.blocks import two_people
from riskfuse.schemas.controls import Reenable
from riskfuse.schemas.decisions import Unblock


def reenable(member: Member, control: Reenable) -> None:
    """Raises `ControlRefused`, and changes nothing, if the control is too narrow for a kill."""
    for block in member.blocks():
        if block.all_markets and control.what in (None, block.what):
            for field in ("group", "market"):
                if getattr(control, field) is not None:
                    raise ControlRefused(
                        field, "must be absent, since a kill is lifted only as a whole"
                    )
    for programs in member.all_programs():
        for block in list(programs.blocks):
            if _names(control, block) and two_people.approve(block, control, member.out):
                programs.blocks.remove(block)
                programs.empty_behind(block)
                member.out.command(_unblock(block, control))


def _names(control: Reenable, block: Trip) -> bool:
    return (
        control.what in (None, block.what)
        # Quotes have no groups, so a group narrows only the orders.
        and (control.group in (None, block.group) or block.what == "quotes")
        and (control.market is None or control.market in block.markets)
    )


def _unblock(block: Trip, control: Reenable) -> Unblock:
    people = [name for name in (block.approved_by, control.by) if name]
    by = " by " + " and ".join(people) if people else ""
    return Unblock(
        what=block.what,
        group=block.group,
        markets=list(block.markets),
        all_markets=block.all_markets,
        trip=block.id,
        message=f"{block.what.capitalize()} of {block.subject()} are re-enabled{by}.",
    )
