"""Reads settings whole or not at all, since a limit that is silently absent protects nobody."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Final

from riskfuse.connectors.files.file_source import FileSource
from riskfuse.connectors.files.opening import CHUNK_BYTES, Chunks, InputFile
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.connectors.files.rulebook_tracker import RulebookTracker
from riskfuse.connectors.files.settings_rows import placed_controls, refuse_faults
from riskfuse.connectors.read_summary import Location, ReadSummary
from riskfuse.schemas.catalog import to_fields
from riskfuse.schemas.controls import Control, Rulebook

# The controls that replace an earlier one, and the fields by which they find it.
_REPLACING: Final = ("limits", "quote_limits", "speed_bump", "appointments", "listings")
_IDENTITY: Final = ("ts", "member", "group", "market", "markets", "class", "book", "notify_only")


@dataclass(frozen=True)
class SettingsFile:
    """`controls` are in the order to apply them. `notes` are for the person who wrote the file."""

    name: str
    controls: list[Control]
    notes: list[str]


def read_settings(
    path: str | os.PathLike[str],
    rulebook: Sequence[Rulebook] = (),
    options: ReadOptions | None = None,
) -> SettingsFile:
    """Raises `RiskfuseError`, naming the place and field, also for what the engine would refuse.

    `rulebook` has the controls already in force, whose timezone and bounds apply to the file.
    """
    with closing(InputFile(os.fspath(path))) as file:
        return _settings(next(file.generations()), file.name, rulebook, options)


def parse_settings(
    data: bytes, name: str, rulebook: Sequence[Rulebook] = (), options: ReadOptions | None = None
) -> SettingsFile:
    """The same for a file's bytes."""
    chunks = (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))
    return _settings(chunks, name, rulebook, options)


def _settings(
    chunks: Chunks, name: str, rulebook: Sequence[Rulebook], options: ReadOptions | None
) -> SettingsFile:
    rehearsal = RulebookTracker()
    for control in rulebook:
        rehearsal.refusal(control)
    summary = ReadSummary(name)
    source = FileSource([chunks], summary, options or ReadOptions(), rehearsal.zone)
    placed = placed_controls(source, source.items())
    for place, candidate in placed:
        if (objection := rehearsal.refusal(candidate)) is not None:
            summary.skip(place, objection)
    refuse_faults(summary)
    _note_replacements(placed, summary)
    if not placed:
        summary.note("there are no settings in it, so only the defaults apply")
    for kind, remark in summary.irrelevant_kinds.items():
        if kind != "comments":
            summary.note(f"{kind} are not read ({remark.count:,})", remark.first)
    notes = [f"{summary.where(remark.first)}: {text}" for text, remark in summary.notes.items()]
    return SettingsFile(name, [control for _, control in placed], notes)


def _note_replacements(placed: list[tuple[Location, Control]], summary: ReadSummary) -> None:
    places: dict[str, Location] = {}
    for place, control in placed:
        if control.type in _REPLACING:
            fields = to_fields(control)
            identity = repr([control.type, *(fields.get(name) for name in _IDENTITY)])
            if identity in places:
                earlier = summary.where(places[identity])
                summary.note(f"this replaces the whole of the {control.type} at {earlier}", place)
            places[identity] = place
