"""A running count of each way in which a member's input has kept a limit from biting.

A gap is told once a day, or once a minute if it is about clocks, however often it occurs.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.days import KEPT_DAYS
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.saved import Saved
from riskfuse.schemas.fingerprint import mix_text

MAX_GAPS: Final = 200
_MAX_SUBJECT_LENGTH: Final = 300

# A reason code, and a subject that tells this gap from others of that reason.
GapKey = tuple[str, str]


class Gap(Saved):
    """`severity` and `message` are those of its latest alert, which came at `told_ts`."""

    STATE: ClassVar[tuple[str, ...]] = (
        *("count", "last_ts", "told_in", "told_ts", "severity", "message"),
    )

    def __init__(self, key: GapKey) -> None:
        self.reason = key[0]
        self.count = 0
        self.last_ts = 0
        # The latest days or minutes in which it was told. A late event may return to one.
        self.told_in: tuple[int, ...] = ()
        self.told_ts = 0
        self.severity = ""
        self.message = ""


class Gaps(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("table",)

    def __init__(self) -> None:
        # In the order in which they were last told.
        self.table: KeyedTable[GapKey, Gap] = KeyedTable(Gap)
        # The same gap may recur with every event, and is then found without a look at the table.
        self._last: Gap | None = None
        self._last_subject = ""
        self._last_period = 0

    def note(
        self, reason: str, subject: str, ts: int, period: int, day_start_ns: int
    ) -> Gap | None:
        """Counts a case, and returns the gap if it has yet to be told in that day or minute."""
        gap = self._last
        is_recurring = period == self._last_period and subject == self._last_subject
        if gap is not None and is_recurring and reason == gap.reason:
            gap.count += 1
            gap.last_ts = ts
            return None
        if len(subject) > _MAX_SUBJECT_LENGTH:
            subject = str(mix_text(0, subject))
        key = (reason, subject)
        gap = self.table.get(key)
        if gap is None:
            if not self._has_room(day_start_ns):
                # One row for all the rest, so that no reason is crowded out.
                key = (reason, "")
            gap = self.table.get(key) or Gap(key)
        gap.count += 1
        gap.last_ts = ts
        self._last = gap if subject == key[1] else None
        self._last_subject, self._last_period = subject, period
        if period in gap.told_in:
            return None
        gap.told_in = (*gap.told_in, period)[-KEPT_DAYS:]
        gap.told_ts = ts
        self.table.pop(key)
        self.table[key] = gap
        return gap

    def _has_room(self, day_start_ns: int) -> bool:
        """Makes room, if it must, by forgetting gaps that were last told on an earlier day."""
        while len(self.table) >= MAX_GAPS:
            oldest = next(iter(self.table))
            if self.table[oldest].told_ts >= day_start_ns:
                return False
            self.table.pop(oldest)
        return True
