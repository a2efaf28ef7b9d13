"""Plays every incident on two venues, one with protection and one without."""

from collections import Counter
from typing import Final, NamedTuple

from riskfuse.schemas.catalog import Record
from riskfuse.schemas.controls import Reenable
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Execution
from riskfuse.simulator.incidents import INCIDENTS
from riskfuse.simulator.members import ALGORITHM, OPERATIONS, tag_of
from riskfuse.simulator.order_flow import STEPS_PER_SECOND
from riskfuse.simulator.simulation import Simulation

SECONDS: Final = 8  # the incidents end within the first seven


class IncidentOutcome(NamedTuple):
    """The contracts that an incident's orders traded."""

    incident: str
    unprotected: int
    protected: int


class Comparison(NamedTuple):
    """The protected market's records, and each incident's outcome on both venues."""

    records: list[Record]
    outcomes: list[IncidentOutcome]

    @property
    def decisions(self) -> list[Decision]:
        return [record for record in self.records if isinstance(record, Decision)]


def compare(seed: int) -> Comparison:
    with_protection, without = _play(seed, protected=True), _play(seed, protected=False)
    protected, unprotected = _contracts(with_protection), _contracts(without)
    outcomes = [IncidentOutcome(name, unprotected[name], protected[name]) for name in INCIDENTS]
    return Comparison(with_protection, outcomes)


def _play(seed: int, protected: bool) -> list[Record]:
    market = Simulation(seed=seed, incidents=INCIDENTS, protected=protected)
    records = [each for _ in range((SECONDS - 1) * STEPS_PER_SECOND) for each in market.step()]
    records += market.control(Reenable(member=ALGORITHM, by=OPERATIONS, note="The loop is fixed."))
    return records + [each for _ in range(STEPS_PER_SECOND) for each in market.step()]


def _contracts(records: list[Record]) -> Counter[str]:
    contracts: Counter[str] = Counter()
    for record in records:
        if isinstance(record, Execution) and record.order_id is not None:
            contracts[tag_of(record.order_id)] += sum(fill.qty for fill in record.fills)
    return contracts
