"""Snapshots for past days that were published later, so that each can be read without the others.

A worker takes its snapshots by the hour of its own clock, and may go through many such days in one.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Final

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.topology.archive.archived_logs import ArchivedLogs
from riskfuse.topology.archive.copier import add_snapshot
from riskfuse.topology.archive.entries import NS_PER_UTC_DAY
from riskfuse.topology.archive.index import Index
from riskfuse.topology.checkpoints.draft import whole_checkpoint
from riskfuse.topology.checkpoints.recovery import ShardHistory
from riskfuse.topology.checkpoints.snapshots import TOPIC
from riskfuse.topology.fatal_errors import FatalError
from riskfuse.topology.loop.follower import decide_all

_WORTH_MOVES: Final = 5_000


def add_day_snapshots(index: Index, shard: int) -> None:
    due = set(_steps_due(index, shard))
    if not due:
        return
    history, shards = ShardHistory(ArchivedLogs(index), shard), index.head["shards"]
    # What cannot be followed, as across a hole, is told to whoever comes to read it.
    with suppress(FatalError):
        state = history.restore(lambda at: at.step < min(due))
        for step, entries in history.steps(state):
            decide_all(entries, state.engine)
            if step.number in due:
                whole = whole_checkpoint(
                    state.engine, state.shard_state, state.position, shard, shards
                )
                add_snapshot(index, shard, whole)
            if step.number >= max(due):
                break
    index.cut(shard)


def _steps_due(index: Index, shard: int) -> Iterator[int]:
    """The last step of each such day, where enough has been decided since the last of them."""
    # A worker's own takes offsets of the topic, and may need the steps that it was taken during.
    have = {it["position"]["step"] for it in index.parts[TOPIC, shard] if it["start"] == it["end"]}
    moves = 0
    for part, following in pairwise(it for it in index.parts["journal", shard] if "last" in it):
        last = part["last"]
        moves += last["moves"]
        ends_day = following["last"]["ts"] // NS_PER_UTC_DAY > last["ts"] // NS_PER_UTC_DAY
        is_old = last["sealed_ms"] * NS_PER_MS - last["ts"] > NS_PER_UTC_DAY
        if ends_day and is_old and moves >= _WORTH_MOVES:
            moves = 0
            if part["step"] not in have:
                yield part["step"]
