"""Ends a worker that has stopped making progress, so that another can take its shards.

It runs on its own thread, since the event loop may be what is stuck. It counts its own ticks
instead of reading the clock, because a process that was suspended has not stalled.
"""

import threading
import time
from collections.abc import Callable
from typing import Final

_TICK_S: Final = 0.25


class Watchdog:
    """Calls `on_stall` with a description when any timer has seen no progress for `limit_s`."""

    def __init__(self, limit_s: float, on_stall: Callable[[str], None]) -> None:
        self._limit_s = limit_s
        self._on_stall = on_stall
        self._timers: set[ProgressTimer] = set()
        threading.Thread(target=self._run, name="watchdog", daemon=True).start()

    def add_timer(self, describe_stall: Callable[[], str]) -> "ProgressTimer":
        timer = ProgressTimer(describe_stall)
        self._timers.add(timer)
        return timer

    def remove_timer(self, timer: "ProgressTimer") -> None:
        self._timers.discard(timer)

    def _run(self) -> None:
        while True:
            time.sleep(_TICK_S)
            for timer in self._timers.copy():
                timer.elapsed_s += _TICK_S
                if timer.elapsed_s > self._limit_s:
                    self._on_stall(f"no progress for {self._limit_s:g} s: {timer.describe_stall()}")
                    return


class ProgressTimer:
    def __init__(self, describe_stall: Callable[[], str]) -> None:
        self.describe_stall = describe_stall
        self.elapsed_s = 0.0

    def reset(self) -> None:
        self.elapsed_s = 0.0
