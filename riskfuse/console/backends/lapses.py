"""Withdraws the approvals of people whose tokens have been revoked.

Each worker does so when it sees a revocation, and again before any action. So the `withdraw` is on
the log before a second approval can be. Two of them do no harm.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import Final

from riskfuse.console.backends.backend import Backend
from riskfuse.console.time_slice import time_sliced
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control, Withdraw

log = logging.getLogger(__name__)

_EVERY_S: Final = 1.0
_NOTE: Final = "the token was revoked"


class Lapses:
    def __init__(self, backend: Backend, revoked: Callable[[], Mapping[str, str]]) -> None:
        """`revoked` gives the names of the revoked tokens, by their hashes."""
        self._backend = backend
        self._revoked = revoked
        self._handled: set[str] = set()
        self._turn = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_EVERY_S)
            try:
                if self._backend.control_log.problem is None:
                    await self.withdraw()
            except RiskfuseError as error:
                log.warning("the approvals of a revoked token still stand: %s", error)

    async def withdraw(self) -> bool:
        """Returns whether it has published anything."""
        async with self._turn:
            fresh = {it: name for it, name in self._revoked().items() if it not in self._handled}
            notes = {f"{_NOTE} ({digest[:8]})": name for digest, name in fresh.items()}
            # The note names the token, since a name may be given a new one and approve again.
            async for entry in time_sliced(
                self._backend.control_log.newest_first() if notes else ()
            ):
                if isinstance(entry.control, Withdraw):
                    notes.pop(entry.control.note or "", None)
            controls: list[Control] = [
                Withdraw(approver=name, by="riskfuse", note=note) for note, name in notes.items()
            ]
            if controls:
                await self._backend.publish(controls)
            self._handled.update(fresh)
            return len(controls) > 0
