"""The way into the engine: it corrects the clock, drops repeats, and hands each record on."""

from riskfuse.engine import order_entry, quote_entry
from riskfuse.engine.base.days import Day
from riskfuse.engine.base.id_memory import key_of
from riskfuse.engine.base.outbox import EvidenceSink, Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import check_control
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.bounds import ControlRefused
from riskfuse.engine.rules.common.clock import alert_of_skew
from riskfuse.engine.rules.complex import legging
from riskfuse.schemas.controls import Control, MemberControl, Rulebook
from riskfuse.schemas.decisions import Alert, Decision
from riskfuse.schemas.events import Cancel, Event, Execution, Order, Quote
from riskfuse.schemas.validation import validate_contents, validate_name, validate_time


class Engine:
    """Decides on events and controls, one at a time. The same input gives the same decisions.

    With `accepts`, every order that passes is answered with an `Accept`. `witness` is called with
    the full evidence of each trip, warning and oversized order. `repeats` counts the records that
    were ignored because they had been seen before.
    """

    def __init__(self, *, accepts: bool = False, witness: EvidenceSink | None = None) -> None:
        self.rulebook = ActiveRulebook()
        self.members: dict[str, Member] = {}
        self.out = Outbox("", self.rulebook, witness)
        self.repeats = 0
        self._accepts = accepts
        self._evidence_sink = witness

    @property
    def rules(self) -> ActiveRulebook:
        """The name under which `rulebook` was first released."""
        return self.rulebook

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
            member = self.members[name] = Member(name, self.rulebook, self._evidence_sink)
        return member

    def _event(self, event: Event, appended_ns: int) -> list[Decision]:
        ts = self.rulebook.event_time(event.ts, appended_ns)
        validate_time(ts)
        validate_contents(event)
        member = self.member(event.member)
        day = self.rulebook.days.of(ts)
        if isinstance(event, Order):
            if self._begin(member, event, "order", event.id, ts, day):
                order_entry.enter(member, event, day, self._accepts or self.rulebook.accepts)
        elif isinstance(event, Quote):
            if self._begin(member, event, "quote", event.id, ts, day):
                quote_entry.enter(member.maker, event, day, member.out)
        elif isinstance(event, Execution):
            if self._begin(member, event, "execution", event.id, ts, day):
                _execute(member, event, day)
        elif event.ts > ts and isinstance(event, Cancel):
            # A cancel counts in nothing, but it can still reveal a wrong clock.
            member.changed = True
            _make_cause(member.out, event, event.order_id, ts)
        return member.out.take()

    def _begin(
        self, member: Member, event: Event, record_type: str, id: str, ts: int, day: Day
    ) -> bool:
        """Returns False for a repeat. Any other event becomes the cause of what is decided."""
        member.changed = True
        key = key_of(record_type, day, event.market, id)
        if not member.ids.is_new(key, self.rulebook.repeat_memory):
            self.repeats += 1
            return False
        _make_cause(member.out, event, id, ts)
        return True

    def _control(self, control: Control, appended_ns: int) -> list[Decision]:
        ts = self.rulebook.event_time(control.ts, appended_ns)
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
            alert_of_skew(control.ts, out)
        try:
            check_control(control, self.rulebook)
            if member is not None:
                member.apply(control)
            elif isinstance(control, Rulebook):
                self._change_rulebook(control)
        except ControlRefused as refusal:
            whose = "" if member is None else f" for {member.name}"
            message = f"A {control.type} control{whose} is refused: {refusal}."
            out.alert(Alert(reason="control_refused", field=refusal.field, message=message))
        return out.take()

    def _change_rulebook(self, control: Rulebook) -> None:
        self.rulebook.change(control)
        for member in self.members.values():
            member.follow_rulebook()


def _make_cause(out: Outbox, event: Event, id: str, ts: int) -> None:
    out.ts = ts
    out.cause = id
    out.is_late = False
    if event.ts > ts:
        alert_of_skew(event.ts, out)


def _execute(member: Member, execution: Execution, day: Day) -> None:
    if execution.busts:
        return  # A busted trade stays counted, since the activity that it shows was real.
    if execution.quote_book is not None:
        quote_entry.execute(member.maker, execution, execution.quote_book, day, member.out)
    else:
        order_entry.execute(member.orders, execution, member.out)
    if execution.legged:
        legging.check(execution, member.out)
