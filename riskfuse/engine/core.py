"""The engine's door: corrects the clock, drops repeats, and hands each record to its rules."""

from riskfuse.engine import control_validation, order_entry, quote_entry
from riskfuse.engine.base.days import NS_PER_MS, Day
from riskfuse.engine.base.id_memory import key_of
from riskfuse.engine.base.outbox import EvidenceSink, Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.member import Member
from riskfuse.engine.rules.blocks.kill import kill
from riskfuse.engine.rules.blocks.reenable import reenable
from riskfuse.engine.rules.complex import legging
from riskfuse.engine.rules.orders import rates
from riskfuse.engine.rules.quotes import reentry
from riskfuse.schemas import controls
from riskfuse.schemas.controls import Control, MemberControl
from riskfuse.schemas.decisions import Alert, Decision
from riskfuse.schemas.events import Cancel, Event, Execution, Order, Quote
from riskfuse.schemas.validation import validate_contents, validate_name, validate_time


class Engine:
    """Decides on events and controls, one at a time. The same input gives the same decisions.

    With `accepts`, every order that passes is answered too. `witness` is shown the whole
    evidence of each trip, warning and oversized order.
    """

    def __init__(self, *, accepts: bool = False, witness: EvidenceSink | None = None) -> None:
        self.rules = ActiveRulebook()
        self.members: dict[str, Member] = {}
        self.out = Outbox("", self.rules, witness)
        self.repeats = 0
        self._accepts = accepts
        self._witness = witness

    def apply(self, record: Event | Control, appended_ns: int = 0) -> list[Decision]:
        """The decisions that a record leads to, commands before alerts.

        `appended_ns` is the time at which Kafka took the record, where it came from Kafka.
        A record that makes no sense raises `InvalidRecord`, and changes nothing.
        """
        if isinstance(record, Event):
            return self._event(record, appended_ns)
        return self._control(record, appended_ns)

    def member(self, name: str) -> Member:
        member = self.members.get(name)
        if member is None:
            member = self.members[name] = Member(name, self.rules, self._witness)
        return member

    def _event(self, event: Event, appended_ns: int) -> list[Decision]:
        ts = self.rules.event_time(event.ts, appended_ns)
        validate_time(ts)
        validate_contents(event)
        member = self.member(event.member)
        day = self.rules.days.of(ts)
        if isinstance(event, Order):
            if self._begin(member, event, "order", event.id, ts, day):
                order_entry.enter(member, event, day, self._accepts or self.rules.accepts)
        elif isinstance(event, Quote):
            if self._begin(member, event, "quote", event.id, ts, day):
                quote_entry.enter(member.maker, event, day, member.out)
        elif isinstance(event, Execution):
            if self._begin(member, event, "execution", event.id, ts, day):
                _execute(member, event, day)
        elif event.ts > ts and isinstance(event, Cancel):
            # A cancel counts in nothing, but it too can show a wrong clock.
            member.changed = True
            _make_cause(member.out, event, event.order_id, ts)
        return member.out.take()

    def _begin(
        self, member: Member, event: Event, record_type: str, id: str, ts: int, day: Day
    ) -> bool:
        """Makes the event the cause of what is decided next, unless it is a repeat."""
        member.changed = True
        key = key_of(record_type, day, event.market, id)
        if not member.repeats.is_new(key, self.rules.repeat_memory):
            self.repeats += 1
            return False
        _make_cause(member.out, event, id, ts)
        return True

    def _control(self, control: Control, appended_ns: int) -> list[Decision]:
        ts = self.rules.event_time(control.ts, appended_ns)
        validate_time(ts)
        member: Member | None = None
        if isinstance(control, MemberControl):
            validate_name("member", control.member)
            member = self.member(control.member)
            member.changed = True
        out = self.out if member is None else member.out
        out.ts = ts or appended_ns or out.ts
        out.cause = None
        if control.ts > ts:
            _tell_skew(control.ts, out)
        try:
            control_validation.check_control(control, self.rules)
            if member is not None:
                _change_member(member, control)
            elif isinstance(control, controls.Rulebook):
                self._change_rules(control)
        except control_validation.ControlRefused as refusal:
            whose = "" if member is None else f" for {member.name}"
            message = f"A {control.type} control{whose} is refused: {refusal}."
            out.alert(Alert(reason="control_refused", field=refusal.field, message=message))
        return out.take()

    def _change_rules(self, control: controls.Rulebook) -> None:
        self.rules.change(control)
        for member in self.members.values():
            member.orders.follow_rulebook()
            member.maker.follow_rulebook()
            member.changed = True


def _make_cause(out: Outbox, event: Event, id: str, ts: int) -> None:
    out.ts = ts
    out.cause = id
    out.is_late = False
    if event.ts > ts:
        _tell_skew(event.ts, out)


def _execute(member: Member, execution: Execution, day: Day) -> None:
    if execution.busts:
        return  # The burst happened, whatever became of its trades.
    if execution.quote_book is not None:
        quote_entry.execute(member.maker, execution, execution.quote_book, day, member.out)
    else:
        programs, group, market = member.orders, execution.group, execution.market
        rates.count_execution(programs, programs.find(group, market), execution, day, member.out)
        trial = programs.find_trial(group, market)
        if trial is not None:
            rates.count_execution(programs, trial, execution, day, member.out)
    if execution.legged:
        legging.check(execution, member.out)


def _change_member(member: Member, control: Control) -> None:
    if isinstance(control, controls.Limits):
        member.orders.change(control)
    elif isinstance(control, controls.QuoteLimits):
        member.maker.change(control)
    elif isinstance(control, controls.SpeedBump):
        member.maker.speed_bumps.change(control)
    elif isinstance(control, controls.Appointments):
        member.maker.appoint(control)
    elif isinstance(control, controls.Reenable):
        reenable(member, control)
    elif isinstance(control, controls.Kill):
        kill(member, control)
    elif isinstance(control, controls.Reenter):
        reentry.reenter(member.maker, control)
    elif isinstance(control, controls.Replenish):
        reentry.replenish(member.maker, control)


def _tell_skew(claimed_ts: int, out: Outbox) -> None:
    ahead_ns, limit_ms = claimed_ts - out.ts, out.rules.max_skew_ms
    if ahead_ns > limit_ms * NS_PER_MS and out.is_first_this_minute("clock_skew"):
        ahead_ms = -(-ahead_ns // NS_PER_MS)
        message = (
            f"The clock of {out.member or 'a producer'} is {ahead_ms:,} ms ahead of the broker's, "
            "so the broker's time is used. Others of this minute will not be reported."
        )
        out.alert(Alert(reason="clock_skew", observed=ahead_ms, limit=limit_ms, message=message))
