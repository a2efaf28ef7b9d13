"""Lists whose orders must be marked `professional` from when, and whose no longer."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import ClassVar

from riskfuse.engine.base.days import month_text
from riskfuse.engine.rules.professional.tallies import reviewed_months, threshold_of
from riskfuse.reports.rows import Row
from riskfuse.reports.tally_doubts import period_name, review_caveat
from riskfuse.reports.tally_ledger import Person
from riskfuse.schemas.events import PROFESSIONAL


@dataclass(frozen=True, kw_only=True)
class MarkRow(Row):
    type: ClassVar[str] = "mark"
    title: ClassVar[str] = "Whom to mark"

    member: str
    customer: str
    person: str
    mark_as: str
    first_day: str
    last_day: str
    because: str
    caveat: str

    def is_flagged(self) -> bool:
        return self.mark_as == PROFESSIONAL


def mark_rows(person: Person, months: range) -> Iterator[MarkRow]:
    """A row for each of its accounts and each spell as a Professional, and for the spell after."""
    was_professional = False
    for (status, because), run in groupby(months, key=lambda month: _standing(person, month)):
        spell = list(run)
        if status == PROFESSIONAL or was_professional:
            for ledger, account in person.accounts():
                yield MarkRow(
                    member=ledger.name,
                    customer=account,
                    person=person.name,
                    mark_as=status,
                    first_day=str(_first_day(spell[0])),
                    last_day=str(_first_day(spell[-1] + 1) - timedelta(1)),
                    because=because,
                    caveat=review_caveat(person, spell[0]),
                )
        was_professional = status == PROFESSIONAL


def _standing(person: Person, month: int) -> tuple[str, str]:
    if person.designated(month):
        return person.status(month), "designated"
    over = [
        f"{person.balance(it):,} orders in {month_text(it)}, against {threshold_of(it):,}"
        for it in person.months_over_before(month)
    ]
    reviewed = period_name(reviewed_months(month, person.rulebook))
    return person.status(month), "; ".join(over) or f"not over in {reviewed}"


def _first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)
