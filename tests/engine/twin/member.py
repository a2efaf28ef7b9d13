"""All that the twin knows of a member, and how it speaks of the record in hand."""

from collections import Counter
from fractions import Fraction

from riskfuse.schemas.decisions import Alert
from tests.engine.twin.programs import Programs
from tests.engine.twin.rulebook import KEPT_DAYS, date_of


class Member:
    def __init__(self, name, rules, numbers):
        self.name, self.rules, self.numbers = name, rules, numbers
        self.ts = 0
        self.seen, self.cancels, self.executions = [], [], []
        self.used = {"market": [], "group": [], "class": []}
        self.has_forgotten = False
        self.floods = {}
        self.first_stray = {}
        self.waiting = {}
        self.rows = {}
        self.unanswered, self.unordered = {}, {}
        self.untied = {}
        self.told, self.told_in = set(), {}
        self.markets = set()
        self.programs = {"orders": Programs(rules), "quotes": Programs(rules)}
        self.blocks = []
        self.approvals = {}
        self.appointed = None
        self.quote_limits = {}
        self.books = {}
        self.leaks = {}
        self.customer_orders, self.lasting, self.tallied = {}, {}, Counter()
        self.persons, self.designations = {}, []

    def begin(self, ts, cause):
        self.ts, self.cause, self.said = ts, cause, []
        self.lateness = None
        self.day = date_of(ts, self.rules)
        self.minute = ts // (60 * 10**9)

    def say(self, decision):
        decision.id, decision.member = next(self.numbers), self.name
        decision.ts, decision.cause = self.ts, self.cause
        for field in ("observed", "limit"):
            if isinstance(figure := getattr(decision, field, None), Fraction):
                setattr(decision, field, float(figure))
        self.said.append(decision)
        return decision

    def announce(self, command):
        """Every block and pull is told as an alert too."""
        self.say(command)
        self.say(self.alert_about(command, reason=command.reason, severity="critical"))
        return command

    def alert_about(self, command, **fields):
        shared = ("markets", "group", "option_class", "book", "observed", "limit")
        fields |= {name: getattr(command, name, None) for name in shared}
        return Alert(trip=command.id, **fields)

    def first_time(self, *news):
        is_first = news not in self.told
        self.told.add(news)
        return is_first

    def gap(self, reason, *cause, severity="warning"):
        """An alert that comes once for its cause and day."""
        if self.is_due((reason, *cause), date_of(self.ts, self.rules)):
            self.say(Alert(reason=reason, severity=severity))

    def is_due(self, cause, period):
        told_in = self.told_in.setdefault(cause, [])
        if period in told_in[-KEPT_DAYS:]:
            return False
        told_in.append(period)
        return True

    def late(self, market, may_hide_a_breach):
        """An event is told of once, however many limits it is late for."""
        if may_hide_a_breach or not self.lateness:
            self.lateness = "critical" if may_hide_a_breach else "warning", market

    def tell_lateness(self):
        if self.lateness and self.is_due(("late_events", self.lateness[0]), self.minute):
            severity, market = self.lateness
            self.say(Alert(reason="late_events", severity=severity, markets=[market]))

    def tell_skew(self):
        if self.skew_ms and self.first_time("clock_skew", self.minute):
            limit = self.rules["max_skew_ms"]
            self.say(Alert(reason="clock_skew", observed=self.skew_ms, limit=limit))

    def clock_jump(self):
        if self.is_due("clock_jump", self.minute):
            self.say(Alert(reason="clock_jump", severity="critical"))
