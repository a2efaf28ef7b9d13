"""Reads the body of a preview or an action, and holds it to what its sender's role allows."""

import asyncio
import base64
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from typing import Any, Final

from riskfuse.connectors.files import from_json, parse_json
from riskfuse.connectors.settings import parse_settings
from riskfuse.console.api.peers import ApiRequest
from riskfuse.console.auth.access import Rejected
from riskfuse.console.preview.tightening import MEMBERS_CONTROLS
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control, MemberControl, Rulebook
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import MAX_NAME_LENGTH, validate_name

MAX_FILE_BYTES: Final = 10_000_000
MAX_BODY_BYTES: Final = 14_000_000
MAX_CONTROLS: Final = 50_000
MAX_NOTE_LENGTH: Final = 2_000


@dataclass(frozen=True)
class Proposal:
    """The controls bear `by` already, and no time. `notes` are remarks for the sender."""

    controls: list[Control]
    by: str | None
    note: str | None
    notes: list[str]

    def signed(self) -> list[Control]:
        if self.by is None:
            raise Rejected(400, "by is missing: without tokens, an action must say who takes it")
        if self.note is None:
            raise Rejected(400, "note is missing: an action must say why")
        return self.controls


async def read_proposal(
    ask: ApiRequest, rulebook: Callable[[], Awaitable[Rulebook | None]]
) -> Proposal:
    """A large body is parsed on another thread, so that deciding goes on."""
    try:
        body = await asyncio.to_thread(_document, ask.body or b"")
        in_force = await rulebook() if "file" in body else None
        return await asyncio.to_thread(_proposal, ask, body, in_force)
    except Rejected:
        raise
    except (InvalidRecord, RiskfuseError) as error:
        raise Rejected(400, str(error)) from None


def _document(data: bytes) -> dict[str, Any]:
    try:
        body = parse_json(data.decode())
    except (UnicodeDecodeError, InvalidRecord) as error:
        raise InvalidRecord(f"the body is not JSON: {error}") from None
    if not isinstance(body, dict) or ("controls" in body) == ("file" in body):
        raise InvalidRecord("the body must be an object with either controls or a file")
    if strange := sorted(set(body) - {"controls", "file", "by", "note"}):
        raise InvalidRecord(f"{strange[0]} is not one of controls, file, by and note")
    return body


def _proposal(ask: ApiRequest, body: dict[str, Any], in_force: Rulebook | None) -> Proposal:
    if "file" in body:
        controls, notes = _of_file(body["file"], in_force)
    else:
        controls, notes = _of_list(body["controls"]), []
    if not 0 < len(controls) <= MAX_CONTROLS:
        raise InvalidRecord(f"there are {len(controls):,} controls; send 1 to {MAX_CONTROLS:,}")
    if any(control.ts > time.time_ns() for control in controls):
        raise InvalidRecord("a control has a ts in the future, but actions take effect at once")
    if any(control.ts for control in controls):
        notes.append("The times of the controls are dropped: they take effect at once, in order.")
    if ask.caller.member is not None:
        for control in controls:
            if not isinstance(control, MEMBERS_CONTROLS):
                raise Rejected(403, f"only an operator may send {control.type}")
            ask.require_own(control.member)
    # With a token, the request has no say in this: two people must be two tokens.
    by = ask.caller.name or _text(body, "by", MAX_NAME_LENGTH)
    note = _text(body, "note", MAX_NOTE_LENGTH)
    signed = [replace(it, ts=0, by=by, note=_joined(note, it.note)) for it in controls]
    return Proposal(signed, by, note, notes)


def _of_file(file: Any, in_force: Rulebook | None) -> tuple[list[Control], list[str]]:
    try:
        data = base64.b64decode(file["base64"], validate=True)
    except (KeyError, TypeError, ValueError):
        raise InvalidRecord("file must have its bytes in base64") from None
    name = _text(file, "name", MAX_NAME_LENGTH) or "the file"
    settings = parse_settings(data, name, [in_force] if in_force else [])
    return settings.controls, list(settings.notes)


def _of_list(items: Any) -> list[Control]:
    if not isinstance(items, list):
        raise InvalidRecord("controls must be a list")
    controls: list[Control] = []
    for number, item in enumerate(items, 1):
        try:
            controls.append(_control(item))
        except InvalidRecord as error:
            raise InvalidRecord(f"control {number}: {error}") from None
    return controls


def _control(item: Any) -> Control:
    """A file's reader tidies names, but one that came over Kafka must be named as it is."""
    member = item.get("member") if isinstance(item, dict) else None
    control = from_json(item | {"member": "?"} if isinstance(member, str) else item)
    if not isinstance(control, Control):
        raise InvalidRecord(f"{control.type} is an event, and not a control")
    if isinstance(control, MemberControl):
        names = ("member", "group", "market")
        exact = {name: item[name] for name in names if item.get(name) and hasattr(control, name)}
        exact = {name: text for name, text in exact.items() if isinstance(text, str)}
        validate_name("member", member if isinstance(member, str) else control.member)
        _require_unicode("".join(exact.values()))
        control = replace(control, **exact)
    return control


def _text(named: dict[str, Any], name: str, longest: int) -> str | None:
    text = named.get(name)
    if text is None:
        return None
    if not isinstance(text, str) or len(text) > longest:
        raise InvalidRecord(f"{name} must be text of up to {longest:,} characters")
    _require_unicode(text)
    return text.strip() or None


def _require_unicode(text: str) -> None:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InvalidRecord("the text has half of a surrogate pair") from None


def _joined(note: str | None, own: str | None) -> str | None:
    return f"{note} ({own[:MAX_NOTE_LENGTH]})" if note and own and own != note else note or own
