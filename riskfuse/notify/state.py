"""The state file: the place in the alerts topic, and what each destination is still owed."""

import fcntl
import os
from pathlib import Path
from typing import Final

import msgspec

from riskfuse.errors import RiskfuseError
from riskfuse.notify.backlog import Sum
from riskfuse.notify.message import SEVERITIES

VERSION: Final = 1


class Place(msgspec.Struct, frozen=True):
    """Offsets mean nothing in a topic that was made anew, so they go with Kafka's id for it.

    With no id, the topic has not been reached yet. Alerts from before `since_ns` are not wanted.
    """

    topic_id: str | None = None
    offsets: dict[int, int] = {}
    since_ns: int = 0


class State(msgspec.Struct, kw_only=True):
    """`silence` is the worst that has been told since the monitor was last well."""

    version: int = VERSION
    topic: str
    place: Place
    silence: int = 0
    backlogs: dict[str, list[Sum]] = {}


class _Versioned(msgspec.Struct):
    version: int


class StateFile:
    """It is locked while this process lives, since two notifiers would tell everything twice."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._lock = os.open(f"{path}.lock", os.O_CREAT | os.O_RDWR, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RiskfuseError(f"{path}: another `riskfuse notify` is using it") from None
        except OSError as error:
            raise self._unwritable(error) from None

    def load(self, topic: str) -> State | None:
        advice = "set another state_file, or remove this one to start from now"
        try:
            data = self._path.read_bytes()
            version = msgspec.json.decode(data, type=_Versioned).version
            if version != VERSION:
                raise RiskfuseError(f"{self._path}: this release cannot read version {version}")
            state = msgspec.json.decode(data, type=State)
            if any(
                it.severity not in SEVERITIES for each in state.backlogs.values() for it in each
            ):
                raise ValueError("an unknown severity")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise RiskfuseError(f"{self._path}: {error.strerror}") from None
        except (msgspec.DecodeError, ValueError):
            raise RiskfuseError(f"{self._path}: not the state of a notifier; {advice}") from None
        if state.topic != topic:
            raise RiskfuseError(f"{self._path}: it follows {state.topic}, not {topic}; {advice}")
        return state

    def save(self, state: State) -> None:
        draft = f"{self._path}.new"
        try:
            with open(os.open(draft, os.O_CREAT | os.O_WRONLY | os.O_TRUNC, 0o600), "wb") as file:
                file.write(msgspec.json.encode(state))
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self._path)
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> RiskfuseError:
        return RiskfuseError(f"cannot write the state_file {self._path}: {error.strerror}")
