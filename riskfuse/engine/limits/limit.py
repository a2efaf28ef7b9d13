"""One figure against its limit.

A figure is the fraction `figure / per`, and fractions are compared by cross-multiplying, so a
percentage is as exact as a count. Floats appear only in what is shown.
"""

from riskfuse.schemas.decisions import Figure


class Limit:
    def __init__(self, reason: str) -> None:
        self.reason = reason
        self.limit = 0
        self.limit_per = 1
        self.trips_at_limit = False
        self.period_ms = 0
        self.warn_at: list[int] = []
        self.figure = 0
        self.per = 1
        self.peak = 0
        self.peak_per = 1
        # How many marks the figure stood at or past when it was last read: see `scope`.
        self.level = 0

    def set_limit(self, limit: int, limit_per: int, period_ms: int, warn_at: list[int]) -> None:
        if limit != self.limit or limit_per != self.limit_per or period_ms != self.period_ms:
            self.peak = 0
            self.level = 0
        if warn_at != self.warn_at:
            self.level = 0
        self.limit = limit
        self.limit_per = limit_per
        self.period_ms = period_ms
        self.warn_at = warn_at

    def read(self, figure: int, per: int) -> bool:
        """Takes the figure after an event, and says whether it trips the limit."""
        self.figure = figure
        self.per = per
        if figure * self.peak_per > self.peak * per:
            self.peak = figure
            self.peak_per = per
        excess = figure * self.limit_per - self.limit * per
        return excess > 0 or (self.trips_at_limit and excess == 0)

    def has_reached(self, percent: int) -> bool:
        scaled = self.figure * self.limit_per * 100
        return self.figure > 0 and scaled >= percent * self.limit * self.per

    def shown_figure(self) -> Figure:
        return shown(self.figure, self.per)

    def shown_limit(self) -> Figure:
        return shown(self.limit, self.limit_per)


def shown(figure: int, per: int) -> Figure:
    whole = figure // per
    # Past this a whole number would not fit the long of a decision's schema.
    if whole * per == figure and abs(whole) < 1 << 62:
        return whole
    return figure / per
