"""Limits the wait for a gap in a publisher's sequence, since the publisher may have died."""

from typing import Final

from riskfuse.topology.loop.lanes import Lane

SEQUENCE_TIMEOUT_S: Final = 3.0

_LONGEST_TICK_S: Final = 0.25  # any more between two checks means that this process was paused


class SequenceTimeout:
    def __init__(self, lanes: list[Lane]) -> None:
        self._lanes = lanes
        self._stuck_at: int | None = None
        self._fetched_to: list[int] = []
        self._waited_s = 0.0
        self._checked_s = 0.0

    def has_expired(self, is_waiting: bool, moves: int, now_s: float) -> bool:
        """Whether the wait is over. If so, the records fetched before it began never wait again."""
        if not is_waiting:
            self._stuck_at = None
            return False
        if self._stuck_at != moves:
            self._stuck_at, self._waited_s, self._checked_s = moves, 0.0, now_s
            self._fetched_to = [lane.fetched_to for lane in self._lanes]
        self._waited_s += min(now_s - self._checked_s, _LONGEST_TICK_S)
        self._checked_s = now_s
        if self._waited_s < SEQUENCE_TIMEOUT_S:
            return False
        for lane, offset in zip(self._lanes, self._fetched_to, strict=True):
            lane.wait_from_offset = offset
        self._stuck_at = None
        return True
