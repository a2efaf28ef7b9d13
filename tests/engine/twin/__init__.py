"""The engine's naive twin: the plainest program that decides the same.

It keeps every event and recounts from scratch. It shares the record types with the engine, and
none of its code. It writes no messages, and numbers its decisions 0, 1, 2 and so on. It follows
only the current edition of the rules.
"""

from itertools import count

from riskfuse.schemas.controls import Control
from tests.engine.twin import controls, ids, names, order_table, orders, quotes
from tests.engine.twin.member import Member
from tests.engine.twin.rulebook import DEFAULTS
from tests.engine.twin.window import MS


class Twin:
    def __init__(self, accepts=False):
        self.rules = dict(DEFAULTS)
        self.accepts = accepts
        self.numbers = count()
        self.exchange = Member(None, self.rules, self.numbers)
        self.members = {}

    def apply(self, record, appended_ns=0):
        name = getattr(record, "member", None)
        if name and name not in self.members and len(self.members) < self.rules["max_members"]:
            self.members[name] = Member(name, self.rules, self.numbers)
        member = self.members.get(name, self.exchange)
        ahead = record.ts - appended_ns if appended_ns else 0
        skewed = ahead > self.rules["max_skew_ms"] * MS
        by_broker = appended_ns and (skewed or self.rules["clock"] == "broker")
        ts = appended_ns if by_broker else record.ts

        last_ts = member.ts
        if isinstance(record, Control):
            member.begin(ts or appended_ns or member.ts, None)
        else:
            member.begin(ts, getattr(record, "id", None) or record.order_id)
        member.skew_ms = skewed and -(-ahead // MS)
        if name != member.name:
            names.turn_away_member(member, record)
        elif isinstance(record, Control) or ids.is_new(member, record):
            member.tell_skew()
            self.decide(member, record)
            member.tell_lateness()
        else:
            member.ts = last_ts
        return sorted(member.said, key=lambda decision: decision.type == "alert")

    def decide(self, member, record):
        if isinstance(record, Control):
            controls.take(member, record, self.members.values())
            return
        if not names.has_limits(member):
            member.gap("no_limits")
        if record.type == "order":
            orders.enter(member, record, self.accepts or self.rules["accepts"])
        elif not names.use(member, "market", record.market):
            names.reject(member, record)
        elif record.type == "quote":
            quotes.enter(member, record)
        elif record.type != "execution":
            orders.close(member, record)
        elif record.busts:
            order_table.add_fill(member, record)
        else:
            names.check_symbols(member, record)
            member.executions.append(record)
            member.unanswered.pop(record.market, None)
            (quotes if record.quote_book else orders).execute(member, record)
            orders.check_legging(member, record)
        if record.type in ("quote", "execution"):
            quotes.tell_leakage_due(member)
