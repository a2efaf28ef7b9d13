"""Spreads a checkpoint's work out, so that a trip in the middle of it is hardly delayed."""

import asyncio
import time
from collections.abc import Callable
from typing import Final

_REST_PER_WORK: Final = 4
_SHORTEST_REST_S: Final = 0.001
_LONGEST_REST_S: Final = 0.02


class Pace:
    def __init__(self, is_hurried: Callable[[], bool]) -> None:
        self._is_hurried = is_hurried
        self._rested_s = time.monotonic()

    async def rest(self) -> None:
        """Call it after each small piece of work."""
        earned_s = 0 if self._is_hurried() else (time.monotonic() - self._rested_s) * _REST_PER_WORK
        await asyncio.sleep(min(max(earned_s, _SHORTEST_REST_S), _LONGEST_REST_S))
        self._rested_s = time.monotonic()
