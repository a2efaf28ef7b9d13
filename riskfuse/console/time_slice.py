"""Long loops share the thread that decides, so they hand it back every two milliseconds."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Final

_SLICE_S: Final = 0.002
_RETRY_S: Final = 0.05


class TimeSlice:
    def __init__(self) -> None:
        self._earlier_cpu_s = 0.0
        self._began_s, self._began_cpu_s = time.perf_counter(), time.thread_time()

    @property
    def spent_s(self) -> float:
        """The processor time of its own slices."""
        return self._earlier_cpu_s + time.thread_time() - self._began_cpu_s

    async def breathe(self) -> None:
        if time.perf_counter() - self._began_s > _SLICE_S:
            self._earlier_cpu_s = self.spent_s
            await asyncio.sleep(0)
            self._began_s, self._began_cpu_s = time.perf_counter(), time.thread_time()


async def comes_true(condition: Callable[[], Awaitable[bool]], within_s: float) -> bool:
    deadline_s = time.monotonic() + within_s
    while not await condition():
        if time.monotonic() >= deadline_s:
            return False
        await asyncio.sleep(_RETRY_S)
    return True
