"""Gathers what stands behind one decision, while an engine decides its history again."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from riskfuse.engine import views
from riskfuse.engine.base.outbox import member_of
from riskfuse.engine.base.rulebook import PRESETS, ActiveRulebook
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.core import Engine
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.table import all_reasons
from riskfuse.engine.views import LimitUsage, Tally
from riskfuse.reports.explain.running_totals import RunningTotals
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control, Replenish, Rulebook
from riskfuse.schemas.decisions import Accept, Decision, Reject
from riskfuse.schemas.events import Execution, Order


@dataclass(frozen=True)
class RulebookField:
    """`control` is None for a default, and for one that was set before the replay began."""

    name: str
    value: object
    is_default: bool
    control: Rulebook | None


@dataclass(kw_only=True)
class Explanation:
    """`trip` is the decision's own evidence, or that of the block or pull that it follows from."""

    decision: Decision
    cause: Input | None
    timezone: str
    trip: Trip | None = None
    place: str | None = None
    settings: list[Control] = field(default_factory=list)
    rulebook: list[RulebookField] = field(default_factory=list)
    usage: list[LimitUsage] = field(default_factory=list)
    tallies: list[Tally] = field(default_factory=list)


class Explainer:
    """Give `witness` to the engine, and `see` each record's decisions."""

    def __init__(self, decision_id: str) -> None:
        self._decision_id = decision_id
        self._member = member_of(decision_id) or ""
        # An engine thins the evidence that it keeps. This is the whole of it, by id.
        self._evidence: dict[str, Trip] = {}
        self._new_evidence: list[Trip] = []
        self._totals = RunningTotals()
        self._setters: dict[str, Rulebook] = {}

    def add_evidence(self, trip: Trip) -> None:
        if trip.member == self._member:
            self._new_evidence.append(trip)

    def resume(self, engine: Engine) -> None:
        """For an engine that comes from a checkpoint."""
        self._new_evidence.clear()
        if self._member in engine.members:
            self._totals.note(engine.members[self._member], "(until the checkpoint)")

    def after_record(
        self, engine: Engine, record: Input | None, made: list[Decision]
    ) -> Explanation | None:
        if isinstance(record, Rulebook):
            self._note_setter(record, engine.rulebook)
        elif isinstance(record, Execution | Replenish) and record.member == self._member:
            self._totals.note(engine.members[self._member], getattr(record, "id", record.type))
        if self._new_evidence:
            self._file_evidence(engine.members[self._member])
        for decision in made:
            if decision.id == self._decision_id:
                return self._explain(engine, record, decision)
        return None

    def _file_evidence(self, member: Member) -> None:
        held = {trip.id for trip in _held_by(member)}
        self._evidence = {id: trip for id, trip in self._evidence.items() if id in held}
        while self._new_evidence:
            trip = self._new_evidence.pop()
            self._totals.complete(trip, member)
            self._evidence[trip.id] = trip

    def _explain(self, engine: Engine, cause: Input | None, decision: Decision) -> Explanation:
        rules = engine.rulebook
        found = Explanation(decision=decision, cause=cause, timezone=rules.timezone)
        reason = getattr(decision, "reason", "")
        declared = all_reasons().get(reason)
        for name in [it.field for it in declared.decided_by] if declared else []:
            value, control = rules.values[name], self._setters.get(name)
            is_default = control is None and value == ActiveRulebook().values[name]
            found.rulebook.append(RulebookField(name, value, is_default, control))
        member = engine.members.get(decision.member or "")
        if member is None or cause is None:
            return found
        found.trip = self._trip_behind(decision, member)
        if reason == "not_appointed" and member.maker.appointed.control is not None:
            found.settings = [member.maker.appointed.control]
        elif reason == "missing_risk_parameters":
            found.settings = list(member.maker.limits.values())
        elif isinstance(decision, Accept) or reason == "late_events":
            market = getattr(cause, "market", None)
            found.usage = [it for it in views.usage(member, decision.ts) if market in it.markets]
        elif isinstance(cause, Order) and (reason == "mismarked_order" or _has_customer(decision)):
            found.tallies = [it for it in views.tallies(member) if it.customer == cause.customer]
        return found

    def _trip_behind(self, decision: Decision, member: Member) -> Trip | None:
        held = {trip.id: trip for trip in _held_by(member)}
        trip_id = getattr(decision, "trip", None) or decision.id
        if isinstance(decision, Reject) and all_reasons()[decision.reason].hold:
            for book in member.maker.books.values():
                is_its_class = (book.market, book.option_class) == (
                    decision.market,
                    decision.option_class,
                )
                if is_its_class and book.held_out_for() == decision.reason and book.pulled_by:
                    trip_id = book.pulled_by.id
        return self._evidence.get(trip_id) or held.get(trip_id)

    def _note_setter(self, control: Rulebook, rules: ActiveRulebook) -> None:
        preset = PRESETS.get(control.preset or "", Rulebook())
        for name, value in rules.values.items():
            if value in (getattr(control, name), getattr(preset, name)):
                self._setters[name] = control


def explain_from(records: Iterable[Input], decision_id: str) -> tuple[Explanation | None, int]:
    """Also counts the repeats. It reads to the end, so that the input's account is whole."""
    inquiry = Explainer(decision_id)
    engine = Engine(accepts=True, witness=inquiry.add_evidence)
    found = None
    for record in records:
        made = engine.apply(record)
        found = found or inquiry.after_record(engine, record, made)
    return found, engine.repeats


def _held_by(member: Member) -> list[Trip]:
    """The trips that a later decision can still refer to."""
    pulls = [book.pulled_by for book in member.maker.books.values() if book.pulled_by is not None]
    return views.trips(member) + pulls


def _has_customer(decision: Decision) -> bool:
    return getattr(decision, "customer", None) is not None
