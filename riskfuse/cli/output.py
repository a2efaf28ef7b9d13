"""Prints decisions to standard output, and notes to standard error."""

import json
import sys
from collections.abc import Iterable

from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.text import json_fields, printable, utc_text


def print_decision(decision: Decision, as_json: bool) -> None:
    if as_json:
        print(json.dumps(json_fields(decision)))
    else:
        line = f"{utc_text(decision.ts)}  {decision.type:<11}  {decision.message}  [{decision.id}]"
        print(printable(line))


def print_note(text: str) -> None:
    print(f"riskfuse: {printable(text)}", file=sys.stderr, flush=True)


def print_notes(notes: Iterable[str]) -> None:
    """Flushes standard output first, so that the notes follow it if both go to one file."""
    sys.stdout.flush()
    for note in notes:
        print_note(note)
