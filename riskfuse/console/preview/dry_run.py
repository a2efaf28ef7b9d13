"""Tries controls on a copy of a shard's settings and blocks, to say what they would do."""

from dataclasses import replace
from typing import Any

from riskfuse.console.control_text import (
    SCOPE_FIELDS,
    member_named_by,
    setting_values,
    summary,
    value_text,
)
from riskfuse.console.preview import tightening
from riskfuse.console.preview.tightening import programs_for, quote_limits_at
from riskfuse.console.responses import Change, FieldChange, Verdict
from riskfuse.console.time_slice import TimeSlice, time_sliced
from riskfuse.engine import views
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.engine.core import Engine
from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.limits.program_set import group_of
from riskfuse.engine.member import Member
from riskfuse.engine.rules.names.extra_members import NO_ROOM
from riskfuse.engine.rules.names.name_set import MAX_MEMBERS
from riskfuse.engine.rules.quotes.quote_settings import key_of
from riskfuse.engine.rules.settings.approvals import PENDING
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

RoutedControls = list[tuple[int, Control]]
"""An action's controls in order, each with the shard that previews it."""

_REMARKED = (PENDING.code, "limits_outranked")
_SETTINGS = (Limits, QuoteLimits, SpeedBump, Appointments, Rulebook)


async def preview_on_engines(
    routed: RoutedControls, engines: dict[int, Engine], may_loosen: bool
) -> list[Change]:
    """Previews the controls of the shards whose engines are given."""
    dry_runs = {shard: DryRun(engine, may_loosen) for shard, engine in engines.items()}
    changes = []
    async for index, (previewing_shard, control) in time_sliced(enumerate(routed)):
        for shard, dry_run in dry_runs.items():
            if shard == previewing_shard:
                changes.append(await dry_run.apply(index, control))
            elif isinstance(control, Rulebook):
                await dry_run.apply(index, control)
    return changes


async def preview_bounds_only(
    routed: RoutedControls, shards: set[int], start: Rulebook
) -> list[Change]:
    """Previews the controls of shards that do not answer. Only their bounds can be checked."""
    rulebook, changes = ActiveRulebook(), []
    rulebook.change(start)
    async for index, (shard, control) in time_sliced(enumerate(routed)):
        refusal = refusal_of(control, rulebook)
        if isinstance(control, Rulebook) and refusal is None:
            rulebook.change(control)
        if shard in shards and refusal is not None:
            changes.append(change_of(index, control, "refused", [str(refusal)]))
        elif shard in shards:
            remark = f"Shard {shard} does not answer. The control would wait for it on the log."
            changes.append(change_of(index, control, "unknown", [remark]))
    return changes


class DryRun:
    """A series of controls applied to a copy of one shard.

    Each is checked against `_after`, which has had the earlier ones. Its differences are shown
    against `_before`, which is what is in force now.
    """

    def __init__(self, live: Engine, may_loosen: bool) -> None:
        self._live = live
        self._may_loosen = may_loosen
        self._new_members = 0
        self._before, self._after = Engine(), Engine()
        for engine in (self._before, self._after):
            engine.rulebook.change(live.rulebook.as_control())
        self._after.approvals.load(live.approvals.dump({}), {})

    async def apply(self, index: int, control: Control) -> Change:
        if isinstance(control, MemberControl) and control.member not in self._after.members:
            if not self._has_room_for(control.member):
                return change_of(index, control, "refused", [f"member {NO_ROOM}"])
            await self._copy_member(control.member)
            self._new_members += control.member not in self._live.members
        refusal = refusal_of(control, self._after.rulebook)
        if refusal is not None:
            return change_of(index, control, "refused", [str(refusal)])
        if isinstance(control, MemberControl) and not self._may_loosen:
            loosenings = tightening.loosenings(self._after.member(control.member), control)
            if loosenings:
                return change_of(index, control, "forbidden", loosenings)
        decisions = self._after.apply(control)
        alerts = [it for it in decisions if isinstance(it, Alert)]
        if refused := [it.message for it in alerts if it.reason == "control_refused"]:
            return change_of(index, control, "refused", refused)
        if isinstance(control, _SETTINGS):
            change = self._difference(index, control)
            if any(alert.reason == PENDING.code for alert in alerts):
                change["verdict"] = "approval"
            change["remarks"] = [it.message for it in alerts if it.reason in _REMARKED]
            return change
        remarks = [it.message for it in decisions if isinstance(it, Alert | Unblock)]
        if isinstance(control, Reenable) and not remarks:
            remarks = ["Nothing that it names is blocked."]
        if isinstance(control, Kill) and control.member not in self._live.members:
            remarks.insert(0, f"Nothing has been seen of {control.member}: check the spelling.")
        if isinstance(control, ClassControl):
            remarks = [self._affected_books(control)]
        needs_second_person = any(alert.reason == "reenable_pending" for alert in alerts)
        return change_of(index, control, "approval" if needs_second_person else "act", remarks)

    def _has_room_for(self, name: str) -> bool:
        members, most = self._live.members, self._after.rulebook.get(MAX_MEMBERS)
        return name in members or len(members) + self._new_members < most

    async def _copy_member(self, name: str) -> None:
        live, time_slice = self._live.members.get(name), TimeSlice()
        for engine in (self._before, self._after):
            copy = engine.member(name)
            if live is None:
                continue
            # These skip validation, since the rulebook may have narrowed its bounds meanwhile.
            for control in views.settings(live):
                copy.apply(control)
                await time_slice.yield_if_due()
            copy.approvals.load(live.approvals.dump({}), {})
            for programs, copied in zip(live.program_sets(), copy.program_sets(), strict=True):
                copied.blocks = tuple(replace(block) for block in programs.blocks)
                for market in list(programs.own):
                    copied.find(None, market)  # Opens the same programs as the live member has.

    def _difference(self, index: int, control: Control) -> Change:
        old_rulebook, new_rulebook = self._before.rulebook, self._after.rulebook
        if isinstance(control, MemberControl):
            old = _replaced_control(self._before.member(control.member), control)
            before = _effective_values(old or type(control)(member=control.member), old_rulebook)
            after = _effective_values(control, new_rulebook)
            is_new = old is None or _scope(old) != _scope(control)
        else:
            before = setting_values(old_rulebook.as_control())
            after = setting_values(new_rulebook.as_control())
            is_new = False
        fields = [
            FieldChange(field=name, before=_text(before.get(name)), after=_text(after.get(name)))
            for name in dict.fromkeys([*after, *before])
            if name not in ("group", "class", "book") and before.get(name) != after.get(name)
        ]
        verdict: Verdict = "new" if is_new else "changed" if fields else "unchanged"
        return {**change_of(index, control, verdict), "fields": fields}

    def _affected_books(self, control: ClassControl) -> str:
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
        member=member_named_by(control),
        subject=summary(control, (*SCOPE_FIELDS, "what", "notify_only")),
        verdict=verdict,
        fields=[],
        remarks=remarks or [],
    )


def _replaced_control(member: Member, control: Control) -> Control | None:
    """The control now in force where this one would apply, with the markets it still covers."""
    if isinstance(control, QuoteLimits):
        key = key_of(control)
        trial = member.maker.settings.trials.get(key) if control.notify_only else None
        return trial or quote_limits_at(member.maker, key[0], control)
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
    values = setting_values(control)
    values["markets"] = set(values.get("markets") or ())
    return [values.get(name) for name in (*SCOPE_FIELDS, "notify_only")]


def _effective_values(control: Control, rulebook: ActiveRulebook) -> dict[str, Any]:
    """The control's values, with the rulebook's default for each limit that it leaves out."""
    limits = limit_settings(control.type).values()
    control = replace(
        control, **{it.attribute: it.value_in(control, rulebook.values) for it in limits}
    )
    if isinstance(control, Limits | SpeedBump):
        control = replace(control, markets=sorted(set(control.markets or ())) or None)
    return setting_values(control)


def _text(value: Any) -> str | None:
    return None if value is None else value_text(value)
