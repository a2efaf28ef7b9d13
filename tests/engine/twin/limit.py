"""One limit: it trips, or on trial says that it would, and warns on the way there."""

from riskfuse.schemas.decisions import Alert
from tests.engine.twin.window import MS


class Limit:
    def __init__(self, reason):
        self.reason = reason
        self.most = self.period_ms = self.marks = None
        self.figure = 0

    def set(self, most, period_ms, marks):
        if (most, period_ms) != (self.most, self.period_ms):
            self.peak = 0
        if (most, period_ms, marks) != (self.most, self.period_ms, self.marks):
            self.raised, self.told_at = set(), {}
        self.most, self.period_ms, self.marks = most, period_ms, marks

    def reached(self, figure):
        return [mark for mark in self.marks if figure > 0 and figure * 100 >= mark * self.most]

    def measure(self, figure):
        self.figure, self.peak = figure, max(self.peak, figure)

    def is_passed(self, figure):
        return figure >= self.most if self.reason == "speed_bump" else figure > self.most

    def trips(self, member, figure, on_trial, where):
        """Each warning is given once, until a figure is found below its mark again."""
        self.measure(figure)
        over = self.is_passed(figure)
        if over and not on_trial:
            return True
        news = ["trip"] if over else self.reached(figure)
        for item in news:
            if item not in self.raised and self.is_due(item, member.ts):
                self.told_at[item] = member.ts
                reason = "would_trip" if over else "limit_warning"
                figures = {"observed": figure, "limit": self.most}
                member.say(Alert(reason=reason, rule=self.reason, **figures, **where))
        self.raised = {*news, *self.marks} if over else set(news)
        return False

    def is_due(self, item, ts):
        pause = (self.period_ms or 60_000) * MS
        return item not in self.told_at or abs(ts - self.told_at[item]) >= pause
