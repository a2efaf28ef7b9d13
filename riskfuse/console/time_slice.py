"""Lets long loops give way to the event loop every 2 ms, so that they do not delay decisions."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import Final, TypeVar

T = TypeVar("T")

_SLICE_S: Final = 0.002
_RETRY_S: Final = 0.05


class TimeSlice:
    """Times one loop. `cpu_s` is the processor time that it has used, without its pauses."""

    def __init__(self) -> None:
        self._earlier_cpu_s = 0.0
        self._began_s, self._began_cpu_s = time.perf_counter(), time.thread_time()

    @property
    def cpu_s(self) -> float:
        return self._earlier_cpu_s + time.thread_time() - self._began_cpu_s

    async def yield_if_due(self) -> None:
        if time.perf_counter() - self._began_s > _SLICE_S:
            self._earlier_cpu_s = self.cpu_s
            await asyncio.sleep(0)
            self._began_s, self._began_cpu_s = time.perf_counter(), time.thread_time()


async def time_sliced(items: Iterable[T]) -> AsyncIterator[T]:
    """Iterates over the items, and lets other tasks run between two of them when that is due."""
    time_slice = TimeSlice()
    for item in items:
        yield item
        await time_slice.yield_if_due()


async def wait_until(condition: Callable[[], Awaitable[object]], timeout_s: float) -> bool:
    """Polls the condition, and says whether it became true in time."""
    deadline_s = time.monotonic() + timeout_s
    while not await condition():
        if time.monotonic() >= deadline_s:
            return False
        await asyncio.sleep(_RETRY_S)
    return True
