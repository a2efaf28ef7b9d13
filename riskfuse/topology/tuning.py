"""Sets up the interpreter and the C allocator for a process that only streams records."""

import ctypes
import gc
import platform
import sys
from typing import Final

# The numbers of these settings in glibc's malloc.h.
_M_TRIM_THRESHOLD: Final = -1
_M_MMAP_THRESHOLD: Final = -3


def tune_process() -> None:
    # Records make no reference cycles, and a full collection would pause every shard.
    gc.freeze()
    gc.set_threshold(50_000, 20, 1_000)
    # The threads that commit need the GIL often, but only for a moment.
    sys.setswitchinterval(0.0005)
    # Fetches and checkpoints free large buffers all the time. If those went back to the system,
    # it would have to clear each page again for the next.
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)
