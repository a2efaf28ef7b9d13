"""Keeps an outage from flooding the log: aiokafka reports every attempt, ten times a second."""

import logging
from typing import Final

QUIET_S: Final = 10.0


class RepeatFilter(logging.Filter):
    """Lets each of aiokafka's log statements through at most once every `QUIET_S`."""

    def __init__(self) -> None:
        super().__init__()
        self._logged_s: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        statement = (record.pathname, record.lineno)
        if record.created - self._logged_s.get(statement, 0) < QUIET_S:
            return False
        self._logged_s[statement] = record.created
        return True
