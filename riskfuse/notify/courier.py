"""Decides when one destination gets its next message, and tries until it has."""

import logging
import math
from collections.abc import Callable
from typing import Final

from riskfuse.notify.backlog import DESTINATION_FAILING, NOTICES, Key, Sum
from riskfuse.notify.channel import NotSent
from riskfuse.notify.ledger import Ledger
from riskfuse.notify.message import compose
from riskfuse.notify.settings import Destination
from riskfuse.schemas.decisions import CRITICAL

log = logging.getLogger(__name__)

URGENT_GAP_S: Final = 5.0
MAX_BACKOFF_S: Final = 60
FAILURES_TO_TELL: Final = 7


class Courier:
    def __init__(
        self, source: str, destination: Destination, ledger: Ledger, clock: Callable[[], float]
    ) -> None:
        self._source = source
        self._destination = destination
        self._ledger = ledger
        self._clock = clock
        self._sent_s = self._retry_s = -math.inf
        self._failures = 0
        self._told_s: dict[Key, float] = {}

    def send_if_due(self) -> None:
        destination, now_s = self._destination, self._clock()
        if now_s < max(self._retry_s, self._sent_s + min(URGENT_GAP_S, destination.sum_s)):
            return
        since_s = now_s - destination.sum_s
        self._told_s = {key: at_s for key, at_s in self._told_s.items() if at_s > since_s}
        sums = self._ledger.owed(destination.name)
        if sums and (self._sent_s <= since_s or any(map(self._is_urgent, sums))):
            self._send(sums)

    def _is_urgent(self, it: Sum) -> bool:
        return it.reason in NOTICES or (it.severity == CRITICAL and it.key not in self._told_s)

    def _send(self, sums: list[Sum]) -> None:
        name, channel = self._destination.name, self._destination.channel
        count = f"{sum(it.alerts for it in sums):,} alert(s)"
        try:
            channel.send(compose(self._source, sums, self._told_s, channel.room))
        except NotSent as cause:
            wait_s = min(MAX_BACKOFF_S, 1 << min(self._failures, MAX_BACKOFF_S))
            self._failures += 1
            self._retry_s = self._clock() + wait_s
            log.warning("%s: %s not sent: %s; trying again in %d s", name, count, cause, wait_s)
            if self._failures == FAILURES_TO_TELL:
                text = f"The destination {name} is not getting its alerts: {cause}. They are kept."
                self._ledger.notice(DESTINATION_FAILING, text, but_to=name)
            return
        self._ledger.settle(name, sums)
        self._sent_s, self._failures = self._clock(), 0
        self._told_s |= {it.key: self._sent_s for it in sums}
        log.info("%s: sent %s", name, count)
