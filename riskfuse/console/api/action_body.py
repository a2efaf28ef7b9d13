"""Parses the body of a preview or an action, and checks that the caller may send its controls."""

import asyncio
import base64
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from typing import Any, Final

from riskfuse.connectors.files import from_json, parse_json
from riskfuse.connectors.settings import parse_settings
from riskfuse.console.api.context import ApiRequest
from riskfuse.console.api_error import ApiError
from riskfuse.console.preview.tightening import CONTROLS_OPEN_TO_MEMBERS
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control, MemberControl, Rulebook
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import MAX_NAME_LENGTH, validate_name

MAX_FILE_BYTES: Final = 10_000_000
MAX_BODY_BYTES: Final = 14_000_000
_MAX_CONTROLS: Final = 50_000
_MAX_NOTE_LENGTH: Final = 2_000


@dataclass(frozen=True)
class ActionBody:
    """A parsed action. Its controls already carry `by` and `note`, and have no time."""

    controls: list[Control]
    by: str | None
    note: str | None
    warnings: list[str]


async def parse_action_body(
    request: ApiRequest, get_rulebook: Callable[[], Awaitable[Rulebook | None]]
) -> ActionBody:
    """Parses on another thread, so that a large body delays no decision."""
    try:
        body = await asyncio.to_thread(_parse_object, request.body or b"")
        rulebook = await get_rulebook() if "file" in body else None
        return await asyncio.to_thread(_parse_action, request, body, rulebook)
    except ApiError:
        raise
    except (InvalidRecord, RiskfuseError) as error:
        raise ApiError(400, str(error)) from None


def _parse_object(data: bytes) -> dict[str, Any]:
    try:
        body = parse_json(data.decode())
    except (UnicodeDecodeError, InvalidRecord) as error:
        raise InvalidRecord(f"the body is not JSON: {error}") from None
    if not isinstance(body, dict) or ("controls" in body) == ("file" in body):
        raise InvalidRecord("the body must be an object with either controls or a file")
    if unexpected := sorted(set(body) - {"controls", "file", "by", "note"}):
        raise InvalidRecord(f"{unexpected[0]} is not one of controls, file, by and note")
    return body


def _parse_action(
    request: ApiRequest, body: dict[str, Any], rulebook: Rulebook | None
) -> ActionBody:
    if "file" in body:
        controls, warnings = _parse_file(body["file"], rulebook)
    else:
        controls, warnings = _parse_controls(body["controls"]), []
    if not 0 < len(controls) <= _MAX_CONTROLS:
        raise InvalidRecord(f"there are {len(controls):,} controls; send 1 to {_MAX_CONTROLS:,}")
    if any(control.ts > time.time_ns() for control in controls):
        raise InvalidRecord("a control has a ts in the future, but actions take effect at once")
    if any(control.ts for control in controls):
        warnings.append(
            "The times of the controls are dropped: they take effect at once, in order."
        )
    if request.caller.member is not None:
        for control in controls:
            if not isinstance(control, CONTROLS_OPEN_TO_MEMBERS):
                raise ApiError(403, f"only an operator may send {control.type}")
            request.require_access_to(control.member)
    # A token's name overrides `by`, so that one person cannot pass for two.
    by = request.caller.name or _text_field(body, "by", MAX_NAME_LENGTH)
    note = _text_field(body, "note", _MAX_NOTE_LENGTH)
    signed = [replace(it, ts=0, by=by, note=_join_notes(note, it.note)) for it in controls]
    return ActionBody(signed, by, note, warnings)


def _parse_file(file: Any, rulebook: Rulebook | None) -> tuple[list[Control], list[str]]:
    try:
        data = base64.b64decode(file["base64"], validate=True)
    except (KeyError, TypeError, ValueError):
        raise InvalidRecord("file must have its bytes in base64") from None
    name = _text_field(file, "name", MAX_NAME_LENGTH) or "the file"
    settings = parse_settings(data, name, [rulebook] if rulebook else [])
    return settings.controls, list(settings.notes)


def _parse_controls(items: Any) -> list[Control]:
    if not isinstance(items, list):
        raise InvalidRecord("controls must be a list")
    controls: list[Control] = []
    for number, item in enumerate(items, 1):
        try:
            controls.append(_parse_control(item))
        except InvalidRecord as error:
            raise InvalidRecord(f"control {number}: {error}") from None
    return controls


def _parse_control(item: Any) -> Control:
    """Parses one control, keeping its member, group and market exactly as they are written.

    `from_json` tidies names, but a member that came over Kafka must be found under its exact name.
    """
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


def _text_field(fields: dict[str, Any], name: str, max_length: int) -> str | None:
    text = fields.get(name)
    if text is None:
        return None
    if not isinstance(text, str) or len(text) > max_length:
        raise InvalidRecord(f"{name} must be text of up to {max_length:,} characters")
    _require_unicode(text)
    return text.strip() or None


def _require_unicode(text: str) -> None:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InvalidRecord("the text has half of a surrogate pair") from None


def _join_notes(note: str | None, own: str | None) -> str | None:
    """The action's note, followed by the control's own note if that differs."""
    return f"{note} ({own[:_MAX_NOTE_LENGTH]})" if note and own and own != note else note or own
