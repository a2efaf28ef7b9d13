"""All that the notifier's threads share, behind one lock, so that a saved state is consistent."""

import logging
import threading
import time
from collections.abc import Iterable, Sequence

from riskfuse.notify.backlog import ALERTS_MISSED, Backlog, Sum, sum_of
from riskfuse.notify.settings import Destination
from riskfuse.notify.state import Place, State
from riskfuse.schemas.decisions import CRITICAL, Alert

log = logging.getLogger(__name__)


class Ledger:
    def __init__(self, destinations: Sequence[Destination], state: State) -> None:
        self.place = state.place
        self.silence = state.silence
        self._topic = state.topic
        self._destinations = destinations
        self._backlogs = {it.name: Backlog(state.backlogs.get(it.name, ())) for it in destinations}
        self._lock = threading.Lock()
        for name, sums in state.backlogs.items():
            if sums and name not in self._backlogs:
                count = sum(it.alerts for it in sums)
                self.notice(
                    ALERTS_MISSED, f"{name} has left the settings, with {count:,} alert(s) unsent."
                )

    def take(self, alerts: Iterable[Alert], place: Place) -> None:
        """Takes the alerts that lie between the last place and this one."""
        with self._lock:
            for alert in alerts:
                new = sum_of(alert)
                for destination in self._destinations:
                    if destination.wants(alert):
                        self._backlogs[destination.name].add(new)
            self.place = place

    def notice(self, reason: str, text: str, severity: str = CRITICAL, but_to: str = "") -> None:
        """Logs one of the notifier's own findings, and has it sent whatever the filters are."""
        log.log(logging.WARNING if severity == CRITICAL else logging.INFO, "%s: %s", reason, text)
        new = sum_of(Alert(reason=reason, severity=severity, ts=time.time_ns(), message=text))
        with self._lock:
            for destination in self._destinations:
                is_wanted = destination.hears_of_monitor or reason == ALERTS_MISSED
                if is_wanted and destination.name != but_to:
                    self._backlogs[destination.name].add(new)

    def owed(self, name: str) -> list[Sum]:
        with self._lock:
            return self._backlogs[name].sums()

    def settle(self, name: str, told: list[Sum]) -> None:
        with self._lock:
            self._backlogs[name].remove(told)

    def state(self) -> State:
        with self._lock:
            owed = {name: backlog.sums() for name, backlog in self._backlogs.items()}
            return State(topic=self._topic, place=self.place, silence=self.silence, backlogs=owed)
