"""What one destination has still to be told, summed by severity, reason and member."""

from collections import Counter
from collections.abc import Iterable
from typing import Final, NamedTuple

from riskfuse.schemas.decisions import Alert

MAX_MEMBERS: Final = 100
"""Of one severity and reason, so that a flood of one reason takes no other's room."""
MAX_REASONS: Final = 200
OTHERS: Final = "(others)"

# The notifier's own reasons.
MONITOR_SILENT: Final = "monitor_silent"
MONITOR_BACK: Final = "monitor_back"
ALERTS_UNREADABLE: Final = "alerts_unreadable"
ALERTS_MISSED: Final = "alerts_missed"
DESTINATION_FAILING: Final = "destination_failing"
NOTICES: Final = (
    *(MONITOR_SILENT, MONITOR_BACK),
    *(ALERTS_UNREADABLE, ALERTS_MISSED, DESTINATION_FAILING),
)

_MAX_NAME_LENGTH: Final = 300
_MAX_MESSAGE_LENGTH: Final = 600

Key = tuple[str, str, str]


class Sum(NamedTuple):
    """A number of like alerts, and the latest of them. The order of the fields is stored."""

    severity: str
    reason: str
    member: str
    alerts: int
    ts: int
    id: str
    message: str

    @property
    def key(self) -> Key:
        return self.severity, self.reason, self.member


def sum_of(alert: Alert) -> Sum:
    reason, member, alert_id = (
        shortened(name, _MAX_NAME_LENGTH) for name in (alert.reason, alert.member or "", alert.id)
    )
    message = shortened(alert.message, _MAX_MESSAGE_LENGTH)
    return Sum(alert.severity, reason, member, 1, alert.ts, alert_id, message)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


class Backlog:
    def __init__(self, sums: Iterable[Sum] = ()) -> None:
        self._replace(sums)

    def sums(self) -> list[Sum]:
        return list(self._sums.values())

    def add(self, new: Sum) -> None:
        if new.key not in self._sums and new.reason not in NOTICES:
            if new[:2] not in self._members and len(self._members) >= MAX_REASONS:
                new = new._replace(reason=OTHERS, member=OTHERS)
            elif self._members[new[:2]] >= MAX_MEMBERS:
                new = new._replace(member=OTHERS)
        if old := self._sums.get(new.key):
            new = new._replace(alerts=old.alerts + new.alerts)
        else:
            self._members[new[:2]] += 1
        self._sums[new.key] = new

    def remove(self, told: Iterable[Sum]) -> None:
        """Takes off what has been told, and keeps what came while it was being sent."""
        counts = {it.key: it.alerts for it in told}
        left = [it._replace(alerts=it.alerts - counts.get(it.key, 0)) for it in self.sums()]
        self._replace(it for it in left if it.alerts)

    def _replace(self, sums: Iterable[Sum]) -> None:
        self._sums = {it.key: it for it in sums}
        self._members = Counter(key[:2] for key in self._sums)
