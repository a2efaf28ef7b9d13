"""Tells which of several events under one id a command is about.

A command carries the time of its cause. A worker takes that from the event's `ts` or from Kafka's
append time, depending on the rulebook, so the venue keeps both.
"""

from collections.abc import Sequence

from riskfuse.schemas.decisions import Command

Times = Sequence[int]
"""An event's `ts` and its append time. Empty for one that version 1 stored without them."""


def cause_time(command: Command) -> int | None:
    """None if the command has no time, or no event led to it."""
    return None if command.cause is None else command.ts or None


def is_about(command: Command, times: Times) -> bool:
    """Whether a command that names an event's id means that event, as far as its time tells."""
    time = cause_time(command)
    return time is None or not times or time in times
