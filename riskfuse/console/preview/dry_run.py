"""Tries controls on a copy of a shard's settings and blocks, to say what they would do."""

from dataclasses import replace
from typing import Any

from riskfuse.console.control_text import SCOPE_FIELDS, summary, value_text, values_of
from riskfuse.console.preview import tightening
from riskfuse.console.preview.tightening import programs_for, quote_limits_at
from riskfuse.console.responses import Change, FieldChange, Verdict
from riskfuse.console.time_slice import TimeSlice
from riskfuse.engine import views
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.engine.core import Engine
from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.limits.program_set import group_of
from riskfuse.engine.member import Member
from riskfuse.schemas.controls import (
    Appointments,
    ClassControl,
    Control,
    Kill,
    Limits,
    MemberControl,
    QuoteLimits,
    Reenable,
    Reenter,
    Rulebook,
    SpeedBump,
)
from riskfuse.schemas.decisions import Alert, Unblock

_SETTINGS = (Limits, QuoteLimits, SpeedBump, Appointments, Rulebook)


class DryRun:
    """Changes are told against what is in force now, and judged after the controls before them."""

    def __init__(self, live: Engine, may_loosen: bool) -> None:
        self._live = live
        self._may_loosen = may_loosen
        self._before, self._after = Engine(), Engine()
        for engine in (self._before, self._after):
            engine.rulebook.change(live.rulebook.as_control())

    async def try_out(self, index: int, control: Control) -> Change:
        if isinstance(control, MemberControl) and control.member not in self._after.members:
            await self._copy(control.member)
        refusal = refusal_of(control, self._after.rulebook)
        if refusal is not None:
            return change_of(index, control, "refused", [str(refusal)])
        if isinstance(control, MemberControl) and not self._may_loosen:
            faults = tightening.loosenings(self._after.member(control.member), control)
            if faults:
                return change_of(index, control, "forbidden", faults)
        decisions = self._after.apply(control)
        alerts = [it for it in decisions if isinstance(it, Alert)]
        if refused := [it.message for it in alerts if it.reason == "control_refused"]:
            return change_of(index, control, "refused", refused)
        if isinstance(control, _SETTINGS):
            return self._difference(index, control)
        remarks = [it.message for it in decisions if isinstance(it, Alert | Unblock)]
        if isinstance(control, Reenable) and not remarks:
            remarks = ["Nothing that it names is blocked."]
        if isinstance(control, Kill) and control.member not in self._live.members:
            remarks.insert(0, f"Nothing has been seen of {control.member}: check the spelling.")
        if isinstance(control, ClassControl):
            remarks = [self._classes_freed(control)]
        is_half = any(alert.reason == "reenable_pending" for alert in alerts)
        return change_of(index, control, "approval" if is_half else "act", remarks)

    async def _copy(self, name: str) -> None:
        live, pace = self._live.members.get(name), TimeSlice()
        for engine in (self._before, self._after):
            copy = engine.member(name)
            if live is None:
                continue
            # These are not checked again, since the rulebook may have narrowed its bounds.
            for control in views.settings(live):
                copy.apply(control)
                await pace.breathe()
            for programs, copied in zip(live.program_sets(), copy.program_sets(), strict=True):
                copied.blocks = tuple(replace(block) for block in programs.blocks)
                for market in list(programs.own):
                    copied.find(None, market)

    def _difference(self, index: int, control: Control) -> Change:
        rules = self._before.rulebook
        if isinstance(control, MemberControl):
            former = _in_force(self._before.member(control.member), control)
            before = _effective(former or type(control)(member=control.member), rules)
            after = _effective(control, self._after.rulebook)
            is_new = former is None or _scope(former) != _scope(control)
        else:
            before, after = (
                values_of(rules.as_control()),
                values_of(self._after.rulebook.as_control()),
            )
            is_new = False
        fields = [
            FieldChange(field=name, before=_text(before.get(name)), after=_text(after.get(name)))
            for name in dict.fromkeys([*after, *before])
            if name not in ("group", "class", "book") and before.get(name) != after.get(name)
        ]
        change = change_of(
            index, control, "new" if is_new else "changed" if fields else "unchanged"
        )
        change["fields"] = fields
        return change

    def _classes_freed(self, control: ClassControl) -> str:
        live = self._live.members.get(control.member)
        books = [] if live is None else live.maker.books_named_by(control)
        if isinstance(control, Reenter):
            waiting = sum(book.reentry.is_awaited for book in books)
            return f"Books that await re-entry: {waiting:,}."
        limited = sum(book.risk.control.contract_limit is not None for book in books)
        return f"Books that have a contract limit: {limited:,}."


def change_of(
    index: int, control: Control, verdict: Verdict, remarks: list[str] | None = None
) -> Change:
    return Change(
        index=index,
        type=control.type,
        member=control.member if isinstance(control, MemberControl) else None,
        subject=summary(control, (*SCOPE_FIELDS, "what", "notify_only")),
        verdict=verdict,
        fields=[],
        remarks=remarks or [],
    )


def _in_force(member: Member, control: Control) -> Control | None:
    """The setting that governs where the control would, with the markets that are left to it."""
    if isinstance(control, QuoteLimits):
        place = (control.market or "", control.option_class or "*", control.book)
        trial = member.maker.trials.get(place) if control.notify_only else None
        return trial or quote_limits_at(member.maker, place[0], control)
    if not isinstance(control, Limits | SpeedBump):
        return member.maker.appointed.control
    programs = programs_for(member, control)
    if control.notify_only and programs.trial is not None:
        programs = programs.trial
    if not control.markets:
        return programs.for_each_market.get(group_of(control)) or programs.for_each_market.get("")
    program = programs.find(group_of(control), control.markets[0])
    if program.control is not None and program.names_its_markets():
        return replace(program.control, markets=program.markets)
    return program.control


def _scope(control: Control) -> list[Any]:
    values = values_of(control)
    values["markets"] = set(values.get("markets") or ())
    return [values.get(name) for name in (*SCOPE_FIELDS, "notify_only")]


def _effective(control: Control, rules: ActiveRulebook) -> dict[str, Any]:
    """A rate that is left out is not off: it takes the rulebook's default."""
    limits = limit_settings(control.type).values()
    control = replace(
        control, **{it.attribute: it.value_in(control, rules.values) for it in limits}
    )
    if isinstance(control, Limits | SpeedBump):
        control = replace(control, markets=sorted(set(control.markets or ())) or None)
    return values_of(control)


def _text(value: Any) -> str | None:
    return None if value is None else value_text(value)
