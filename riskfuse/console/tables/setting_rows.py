"""The rows of the settings in force, and of those that are to come."""

from collections.abc import Iterator
from dataclasses import replace

from riskfuse.console.control_text import summary, unsigned_json
from riskfuse.console.preview.member_copy import as_of
from riskfuse.console.responses import SettingRow, Standing
from riskfuse.engine import views
from riskfuse.engine.member import Member
from riskfuse.engine.rules.settings.places import markets_of, removal_of
from riskfuse.engine.rules.settings.removal import REMOVABLE
from riskfuse.schemas.controls import Control, Remove


def settings(live: Member, now_ns: int) -> Iterator[SettingRow | None]:
    member = yield from as_of(live, now_ns)
    found: list[tuple[Control, Standing]] = [(it, "in_force") for it in member.settings()]
    for control, is_return in views.scheduled(member):
        # Where nothing returns, the temporary setting's `ends_at` says all that there is to say.
        if not (is_return and isinstance(control, Remove)):
            found.append((control, "returns" if is_return else "scheduled"))
    for order, (control, standing) in enumerate(found):
        yield setting_row(member, order, control, standing)


def setting_row(
    member: Member, order: int, control: Control, standing: Standing = "in_force"
) -> SettingRow:
    removal = None
    if control.type in (*REMOVABLE, Remove.type) and standing != "returns":
        removal = removal_of(control, markets_of(control))
        if standing == "scheduled":
            removal = replace(
                removal, scheduled=True, starts_at=getattr(control, "starts_at", None)
            )
    return SettingRow(
        member=member.name,
        order=order,
        control=unsigned_json(control),
        summary=summary(control),
        by=control.by,
        note=control.note,
        standing=standing,
        removal=None if removal is None else unsigned_json(removal),
    )
