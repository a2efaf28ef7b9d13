"""Runs the notifier's threads, and saves its state."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.errors import RiskfuseError
from riskfuse.notify.alert_reader import AlertReader
from riskfuse.notify.courier import Courier
from riskfuse.notify.heartbeat_reader import HeartbeatReader
from riskfuse.notify.ledger import Ledger
from riskfuse.notify.settings import Settings
from riskfuse.notify.silence import SilenceWatch
from riskfuse.notify.state import Place, State, StateFile

log = logging.getLogger(__name__)

_SEND_TICK_S: Final = 0.1
_SAVE_TICK_S: Final = 0.5
_STOP_TIMEOUT_S: Final = 5.0


class Notifier:
    def __init__(self, connection: Connection, settings: Settings, from_start: bool) -> None:
        topic = connection.topic("alerts")
        self._file = StateFile(settings.state_file)
        saved = self._file.load(topic)
        first_place = Place(since_ns=0 if from_start else time.time_ns())
        self._ledger = Ledger(settings.destinations, saved or State(topic=topic, place=first_place))
        self._saved = self._ledger.state()
        self._file.save(self._saved)
        self._can_save = True
        self._alerts = AlertReader(connection, self._ledger, not (saved or from_start))
        self._heartbeats = HeartbeatReader(connection)
        self._watch = SilenceWatch(self._ledger, settings.silent_s, time.monotonic())
        self._couriers = [
            Courier(connection.prefix, destination, self._ledger, time.monotonic)
            for destination in settings.destinations
        ]

    def run(self, is_stopped: Callable[[], bool]) -> bool:
        """Returns False if a thread has failed, since what is left would only seem to work."""
        stopping = threading.Event()
        jobs = [self._alerts.run, self._heartbeats.run]
        jobs += [partial(_deliver, courier) for courier in self._couriers]
        threads = [threading.Thread(target=job, args=[stopping], daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        while (is_well := all(it.is_alive() for it in threads)) and not is_stopped():
            time.sleep(_SAVE_TICK_S)
            heartbeats, now_s = self._heartbeats, time.monotonic()
            self._watch.check_heartbeats(heartbeats.heard_s, heartbeats.problem, now_s)
            self._watch.check_alerts(self._alerts.problem, now_s)
            self._save()
        stopping.set()
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        for thread in threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        self._save()
        return is_well

    def _save(self) -> None:
        """A full disk is no reason to stop telling people."""
        state = self._ledger.state()
        if state == self._saved:
            return
        try:
            self._file.save(state)
            self._saved, self._can_save = state, True
        except RiskfuseError as error:
            if self._can_save:
                log.warning("%s; a restart would repeat messages", error)
            self._can_save = False


def _deliver(courier: Courier, stopping: threading.Event) -> None:
    while not stopping.wait(_SEND_TICK_S):
        courier.send_if_due()
