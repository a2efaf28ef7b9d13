"""Everything that the engine knows of one member."""

from riskfuse.engine.base.id_memory import IdMemory
from riskfuse.engine.base.outbox import EvidenceSink, Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.rules.professional.tallies import Tallies
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.schemas.decisions import ORDERS


class Member:
    def __init__(self, name: str, rules: ActiveRulebook, witness: EvidenceSink | None) -> None:
        self.name = name
        self.out = Outbox(name, rules, witness)
        self.repeats = IdMemory()
        self.orders = ProgramSet(ORDERS, rules)
        self.maker = MarketMaker(rules)
        self.tallies = Tallies()
        # Since the last snapshot.
        self.changed = True

    def all_programs(self) -> list[ProgramSet]:
        """Those that block orders, then those that block quotes."""
        return [self.orders, self.maker.speed_bumps]

    def blocks(self) -> list[Trip]:
        return self.orders.blocks + self.maker.speed_bumps.blocks
