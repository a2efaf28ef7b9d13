"""Trading days: calendar days in the rulebook's timezone, and the exchange's holidays."""

import calendar
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Final
from zoneinfo import ZoneInfo

NS_PER_MS: Final = 1_000_000
NS_PER_SECOND: Final = 1_000_000_000
NS_PER_MINUTE: Final = 60_000_000_000

# An alert that comes once a day remembers several days, since a late event may return to one.
KEPT_DAYS: Final = 8


class Day:
    """One local day. `month` counts from the year 0, so the month before is `month - 1`."""

    def __init__(self, local: date, zone: ZoneInfo, order_rate_starts: time) -> None:
        self.ordinal = local.toordinal()
        self.label = f"{local.year}{local.month:02d}{local.day:02d}"
        self.code = self.ordinal % 65_536  # enough to tell 1970 to 2099 apart
        self.month = local.year * 12 + local.month - 1
        self.start_ns = local_ns(local, time(), zone)
        self.end_ns = local_ns(local + timedelta(days=1), time(), zone)
        self.orders_count_from_ns = local_ns(local, order_rate_starts, zone)


class Days:
    """Finds the day of a time. It keeps the last answer, which is nearly always the next too."""

    def __init__(self, timezone: str, order_rate_starts: str) -> None:
        self._zone = ZoneInfo(timezone)
        self._order_rate_starts = time.fromisoformat(order_rate_starts)
        self._last = self._find(0)

    def of(self, ts: int) -> Day:
        if ts < self._last.start_ns or ts >= self._last.end_ns:
            self._last = self._find(ts)
        return self._last

    def _find(self, ts: int) -> Day:
        local = datetime.fromtimestamp(ts // NS_PER_SECOND, self._zone).date()
        return Day(local, self._zone, self._order_rate_starts)


def local_ns(day: date, time_of_day: time, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time_of_day, zone).timestamp()) * NS_PER_SECOND


def month_text(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02d}"


@cache
def trading_days(month: int) -> tuple[date, ...]:
    """The days on which US options trade, which are those of the NYSE."""
    import holidays  # slow to load, and only tallies and reports need it

    year, number = month // 12, month % 12 + 1
    closed = holidays.financial_holidays("NYSE", years=year)
    days = [date(year, number, day + 1) for day in range(calendar.monthrange(year, number)[1])]
    return tuple(day for day in days if day.weekday() < 5 and day not in closed)
