"""The rows of the settings in force."""

from collections.abc import Iterator

from riskfuse.console.control_text import summary, unsigned_json
from riskfuse.console.responses import SettingRow
from riskfuse.engine import views
from riskfuse.engine.member import Member
from riskfuse.schemas.controls import Control


def settings(member: Member, now_ns: int) -> Iterator[SettingRow]:
    for order, control in enumerate(views.settings(member)):
        yield setting_row(member, order, control)


def setting_row(member: Member, order: int, control: Control) -> SettingRow:
    return SettingRow(
        member=member.name,
        order=order,
        control=unsigned_json(control),
        summary=summary(control),
        by=control.by,
        note=control.note,
    )
