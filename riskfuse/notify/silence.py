"""Says when the monitor falls silent and when it returns, and when its alerts cannot be read."""

from collections.abc import Mapping
from typing import Final

from riskfuse.notify.backlog import ALERTS_UNREADABLE, MONITOR_BACK, MONITOR_SILENT
from riskfuse.notify.ledger import Ledger
from riskfuse.schemas.decisions import INFO

# How much of the monitor is silent. These are stored.
NONE: Final = 0
SOME: Final = 1
ALL: Final = 2


class SilenceWatch:
    def __init__(self, ledger: Ledger, silent_s: float, now_s: float) -> None:
        self._ledger = ledger
        self._silent_s = silent_s
        self._began_s = self._readable_s = now_s
        self._has_told_unreadable = False

    def check_heartbeats(
        self, heard_s: Mapping[int, float | None], problem: str, now_s: float
    ) -> None:
        ages_s = {
            shard: now_s - (self._began_s if at_s is None else at_s)
            for shard, at_s in heard_s.items()
        }
        # Shards that stop together were last heard moments apart, and are told together.
        quiet = [shard for shard, age_s in ages_s.items() if age_s > self._silent_s / 2]
        longest_s = max(ages_s.values(), default=now_s - self._began_s)
        if longest_s > self._silent_s:
            silence = ALL if len(quiet) == len(ages_s) else SOME
            if silence > self._ledger.silence:
                shards = "Shard" if len(quiet) == 1 else "Each of shards"
                who = "The monitor" if silence == ALL else f"{shards} {', '.join(map(str, quiet))}"
                text = (
                    f"{who} has sent no heartbeat for {longest_s:.0f} s, so its members may be "
                    f"unprotected: {problem or 'Kafka answers, so check the workers.'}"
                )
                self._ledger.notice(MONITOR_SILENT, text)
                self._ledger.silence = silence
        elif self._ledger.silence and heard_s and not quiet and None not in heard_s.values():
            self._ledger.notice(MONITOR_BACK, "Every shard is deciding again.", INFO)
            self._ledger.silence = NONE

    def check_alerts(self, problem: str, now_s: float) -> None:
        """While all is silent the cause is the same, and has been told."""
        if not problem or self._ledger.silence == ALL:
            self._readable_s, self._has_told_unreadable = now_s, False
        elif now_s - self._readable_s > 2 * self._silent_s and not self._has_told_unreadable:
            text = f"Alerts cannot be read, and will be told once they can: {problem}"
            self._ledger.notice(ALERTS_UNREADABLE, text)
            self._has_told_unreadable = True
