"""How long a shard waits for a numbered record, whose publisher may have died."""

from typing import Final

from riskfuse.topology.loop.lanes import Lane

PATIENCE_S: Final = 3.0

_LONGEST_TICK_S: Final = 0.25  # a longer gap is this process's pause, not the publisher's


class SequenceTimeout:
    def __init__(self, lanes: list[Lane]) -> None:
        self._lanes = lanes
        self._stuck_at: int | None = None
        self._fetched_to: list[int] = []
        self._waited_s = 0.0
        self._asked_s = 0.0

    def is_lost(self, is_waiting: bool, moves: int, now_s: float) -> bool:
        """If so, nothing that had arrived when the wait began is made to wait again."""
        if not is_waiting:
            self._stuck_at = None
            return False
        if self._stuck_at != moves:
            self._stuck_at, self._waited_s, self._asked_s = moves, 0.0, now_s
            self._fetched_to = [lane.fetched_to for lane in self._lanes]
        self._waited_s += min(now_s - self._asked_s, _LONGEST_TICK_S)
        self._asked_s = now_s
        if self._waited_s < PATIENCE_S:
            return False
        for lane, offset in zip(self._lanes, self._fetched_to, strict=True):
            lane.waits_from = offset
        self._stuck_at = None
        return True
