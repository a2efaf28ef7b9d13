"""The API's actions. Each is signed, rehearsed, and then put on the controls topic.

Nothing here changes an engine. A shard takes the control from the log like any other, so that it
replays, and the action has taken effect once the shard has committed that offset.
"""

import logging
import re
from collections import Counter
from dataclasses import replace
from typing import Final, get_args

from riskfuse.connectors.files import from_json
from riskfuse.console import responses
from riskfuse.console.api import queries
from riskfuse.console.api.peers import ApiRequest, Console, answered
from riskfuse.console.api.proposal import Proposal, read_proposal
from riskfuse.console.auth.access import Rejected
from riskfuse.console.backends.control_log import ControlOffset, effect_of
from riskfuse.console.preview.dry_run import DryRun, change_of
from riskfuse.console.time_slice import TimeSlice, comes_true
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.schemas.controls import Kill, MemberControl, Rulebook

log = logging.getLogger(__name__)

_CHANGES_SHOWN: Final = 500
_CATCH_UP_S: Final = 3.0
_VERDICTS: Final = get_args(responses.Verdict)
_TICKET_PART: Final = re.compile(r"(\d{1,9})-(\d{1,18})-(\d{1,18})", re.ASCII)


async def preview(console: Console, ask: ApiRequest) -> responses.Preview:
    proposal = await read_proposal(ask, lambda: _rulebook(console, ask))
    return await _preview(console, ask, proposal)


async def act(console: Console, ask: ApiRequest) -> responses.Receipt:
    proposal = await read_proposal(ask, lambda: _rulebook(console, ask))
    controls = proposal.signed()
    # A kill needs no rehearsal, and must not wait for a shard that is in trouble.
    if all(isinstance(control, Kill) for control in controls):
        changes = [change_of(index, control, "act") for index, control in enumerate(controls)]
        seen = _summed(changes, [], [], proposal.notes)
    else:
        if ask.caller.member is not None:
            await _await_earlier_controls(console, ask)
        rehearsing = replace(ask, path="/api/preview", query={"member": ask.member})
        seen = await _preview(console, rehearsing, proposal)
        _require_allowed(seen, ask)
    positions = await console.backend.publish(controls)
    ticket = _ticket(positions)
    log.info("an action by %s is on the log; its ticket is %s", controls[0].by, ticket)
    return responses.Receipt(ticket=ticket, controls=len(controls), preview=seen)


async def outcome(console: Console, ask: ApiRequest) -> responses.Outcome:
    spans = _spans(ask.query["ticket"], console.shards_of(ask.member))
    controls, passed = console.backend.log, await queries.passed_offsets(console, ask)
    effect = effect_of({shard: last for shard, (_, last) in spans.items()}, passed)
    if effect != "applied":
        return responses.Outcome(effect=effect, refusals=[])
    if any(controls.read_to[shard] <= last for shard, (_, last) in spans.items()):
        return responses.Outcome(effect="pending", refusals=[])
    refusals: list[str] = []
    for shard, (first, last) in spans.items():
        entries = list(controls.between(shard, first, last))
        # Another sender's control may lie between two of the action's.
        senders = {it.control.by for it in entries if it.control and it.at.offset in (first, last)}
        refusals += [
            it.refusal
            for it in reversed(entries)
            if it.refusal and it.control and it.control.by in senders
            if ask.member in (None, it.member)
        ]
    return {"effect": "refused" if refusals else "applied", "refusals": refusals[:_CHANGES_SHOWN]}


async def _preview(console: Console, ask: ApiRequest, proposal: Proposal) -> responses.Preview:
    pace = TimeSlice()
    # A control for the whole exchange bears on every shard, and the first reports on it.
    told_by: list[int] = []
    for control in proposal.controls:
        member = control.member if isinstance(control, MemberControl) else None
        told_by.append(console.shards_of(member)[0])
        await pace.breathe()
    rehearsals: dict[int, DryRun] = {}
    for shard in sorted(set(told_by)):
        if (engine := console.backend.engine(shard)) is not None:
            rehearsals[shard] = DryRun(engine, may_loosen=ask.member is None)
    changes: list[responses.Change] = []
    for index, (shard, control) in enumerate(zip(told_by, proposal.controls, strict=True)):
        for number, rehearsal in rehearsals.items():
            if number == shard:
                changes.append(await rehearsal.try_out(index, control))
            elif isinstance(control, Rulebook):
                await rehearsal.try_out(index, control)
        await pace.breathe()

    unknown = set(told_by) - set(rehearsals)
    parts: list[responses.Preview] = []
    for answer in answered(await console.ask_peers(ask, unknown)):
        theirs = set(told_by) - set(answer["unknown_shards"])
        if theirs <= unknown:
            parts.append(answer)
            unknown -= theirs
    if unknown and not ask.query.get("local"):
        rules = ActiveRulebook()
        rules.change(await _rulebook(console, ask) or Rulebook())
        for index, (shard, control) in enumerate(zip(told_by, proposal.controls, strict=True)):
            refusal = refusal_of(control, rules)
            if isinstance(control, Rulebook) and refusal is None:
                rules.change(control)
            if shard in unknown and refusal is not None:
                changes.append(change_of(index, control, "refused", [str(refusal)]))
            elif shard in unknown:
                changes.append(change_of(index, control, "unknown", [_silent(shard)]))
            await pace.breathe()
    return _summed(changes, parts, sorted(unknown), proposal.notes)


def _summed(
    changes: list[responses.Change],
    parts: list[responses.Preview],
    unknown: list[int],
    notes: list[str],
) -> responses.Preview:
    counts = Counter[str](change["verdict"] for change in changes)
    for part in parts:
        counts.update(part["counts"])
        changes = changes + part["rows"]
    changes.sort(key=lambda change: (_VERDICTS.index(change["verdict"]), change["index"]))
    return responses.Preview(
        rows=changes[:_CHANGES_SHOWN], counts=dict(counts), notes=notes, unknown_shards=unknown
    )


def _require_allowed(seen: responses.Preview, ask: ApiRequest) -> None:
    """All or nothing. An operator may send to a shard that is down, and a member may not."""
    worst = seen["rows"][0]
    subject = " ".join(filter(None, (worst["type"], worst["member"], worst["subject"])))
    causes = f"{subject}: {'; '.join(worst['remarks'])}"
    if worst["verdict"] == "forbidden":
        raise Rejected(403, f"a member may only tighten, so nothing was sent: {causes}")
    if worst["verdict"] == "refused":
        raise Rejected(422, f"the monitor would refuse it, so nothing was sent: {causes}")
    if worst["verdict"] == "unknown" and ask.caller.member is not None:
        raise Rejected(503, f"the limits in force are unknown, so nothing was sent: {causes}")


async def _await_earlier_controls(console: Console, ask: ApiRequest) -> None:
    """Else a member's change could be judged against limits that an operator has just cut."""
    [shard] = console.shards_of(ask.member)
    end = (await console.backend.control_ends())[shard]

    async def has_caught_up() -> bool:
        reached = (await queries.passed_offsets(console, ask))[shard]
        controls = console.backend.log
        is_read = controls.read_to[shard] >= end
        return is_read and reached is not None and reached >= controls.records_end[shard]

    if not await comes_true(has_caught_up, _CATCH_UP_S):
        raise Rejected(503, "earlier controls have yet to take effect, so nothing was sent")


async def _rulebook(console: Console, ask: ApiRequest) -> Rulebook | None:
    inner = replace(ask, path="/api/rulebook", query={"local": ask.query.get("local")}, body=None)
    try:
        answer = await queries.rulebook(console, inner)
    except Rejected:
        return None
    control = from_json(answer["control"])
    return control if isinstance(control, Rulebook) else None


def _silent(shard: int) -> str:
    return f"Shard {shard} does not answer. The control would wait for it on the log."


def _ticket(positions: list[ControlOffset]) -> str:
    """For each shard, its first and last offset. Any worker can answer for it."""
    offsets: dict[int, list[int]] = {}
    for shard, offset in positions:
        offsets.setdefault(shard, []).append(offset)
    return ".".join(f"{shard}-{min(it)}-{max(it)}" for shard, it in sorted(offsets.items()))


def _spans(ticket: str, shards: list[int]) -> dict[int, tuple[int, int]]:
    spans: dict[int, tuple[int, int]] = {}
    for part in ticket.split("."):
        match = _TICKET_PART.fullmatch(part)
        if match is None or int(match[1]) not in shards:
            raise Rejected(404, "that is not a ticket of yours")
        spans[int(match[1])] = (int(match[2]), int(match[3]))
    return spans
