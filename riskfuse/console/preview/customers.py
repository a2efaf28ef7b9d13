"""Says what a control on a customer changes: its accounts, its tallies and its status."""

from typing import Final

from riskfuse.console.action_responses import Change, FieldChange
from riskfuse.console.control_text import value_text
from riskfuse.engine.base.days import month_text
from riskfuse.engine.member import Member
from riskfuse.engine.rules.professional.periods import months_of
from riskfuse.engine.rules.professional.tallies import next_review, threshold_of
from riskfuse.schemas.controls import CustomerControl, Designation, LinkedAccounts, TallyAdjustment
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL

_MAX_FIELDS: Final = 40
_MONTHS_SHOWN_FOR_LINKS: Final = 6

Facts = dict[str, tuple[str, int]]
"""By its name, each fact in words, and a number that falls when the fact is loosened."""


def facts(member: Member, control: CustomerControl, accounts: list[str]) -> Facts:
    """How the things stand that the control may change for these accounts."""
    corrections, found = member.tallies.corrections, Facts()
    persons = list(dict.fromkeys(map(corrections.person_of, accounts)))
    if isinstance(control, LinkedAccounts):
        for account in accounts:
            person = corrections.person_of(account)
            found[f"{account} is tallied as"] = (person, int(person != account))
    for person in persons:
        if isinstance(control, Designation):
            for month in months_of(control.period or ""):
                found |= _status(member, person, month)
        for month in _counted_months(member, control):
            orders = member.tallies.balance_in(person, month)
            if orders or isinstance(control, TallyAdjustment):
                text = f"{orders:,} of {threshold_of(month):,}"
                found[f"{person}'s orders in {month_text(month)}"] = (text, orders)
                found |= _status(member, person, next_review(month, member.out.rulebook))
    return found


def describe(change: Change, before: Facts, after: Facts) -> None:
    """Fills in the verdict, the risk and the fields."""
    old, new = ({name: fact[0] for name, fact in it.items()} for it in (before, after))
    changed = [name for name in new if old.get(name) != new[name]]
    change["verdict"] = "changed" if changed else "unchanged"
    change["fields"] = [
        FieldChange(field=name, before=old.get(name), after=new[name])
        for name in changed[:_MAX_FIELDS]
    ]
    if len(changed) > _MAX_FIELDS:
        change["remarks"].append(f"It changes {len(changed) - _MAX_FIELDS:,} more.")
    if any(after[name][1] < before[name][1] for name in changed if name in before):
        change["risk"] = "loosening"


def doubts(member: Member, control: CustomerControl) -> list[str]:
    """Signs that the control is a slip. `member` has not had it yet."""
    tallies, name, found = member.tallies, control.customer or "", []
    person = tallies.corrections.person_of(name)
    named = control.accounts or [] if isinstance(control, LinkedAccounts) else [name]
    known = [*tallies.by_month.values(), *tallies.corrections.adjustments.values()]
    new = [it for it in named if not any(table.has(it) for table in known)]
    if new := [it for it in new if it not in tallies.corrections.links]:
        found.append(f"No order of {value_text(new)} has been tallied: check the spelling.")
    if isinstance(control, TallyAdjustment):
        month = months_of(control.month or "")[0]
        if earlier := tallies.corrections.adjustment(person, month):
            found.append(f"That month has been adjusted by {earlier:+,} already. This adds to it.")
        if tallies.balance_in(person, month) + (control.orders or 0) < 0:
            found.append("It takes off more than there is. The rest comes off later orders.")
    return found


def standing_text(member: Member, control: CustomerControl) -> str:
    """What is true now, of the things that the control named."""
    name = control.customer or ""
    lines = [f"{fact}: {text}" for fact, (text, _) in facts(member, control, [name]).items()]
    if isinstance(control, LinkedAccounts):
        linked = member.tallies.corrections.accounts_of(name)[1:]
        lines[0] = f"{name}'s linked accounts: {value_text(linked)}"
    return f"{member.name}: {'; '.join(lines)}."


def _counted_months(member: Member, control: CustomerControl) -> list[int]:
    if isinstance(control, TallyAdjustment):
        return list(months_of(control.month or ""))
    is_link = isinstance(control, LinkedAccounts)
    return member.tallies.months()[-_MONTHS_SHOWN_FOR_LINKS:] if is_link else []


def _status(member: Member, person: str, month: int) -> Facts:
    is_professional = member.tallies.is_professional(person, month, member.out.rulebook)
    source = "designation" if member.tallies.corrections.designation(person, month) else "tallies"
    text = f"{PROFESSIONAL if is_professional else PRIORITY_CUSTOMER} (by {source})"
    return {f"{person}'s status in {month_text(month)}": (text, int(is_professional))}
