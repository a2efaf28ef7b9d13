"""The venue with the risk engine inside it, which leaves no time for leakage.

The engine sees each order and quote before the books do, and each transaction before the next.
"""

from riskfuse.engine.core import Engine
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.decisions import Command, Decision, Reject
from riskfuse.schemas.events import Execution
from riskfuse.venue.venue import Venue


class EmbeddedVenue(Venue):
    """A venue that runs the engine itself. Its output includes each decision as it takes effect.

    `legging_limit` overrides the rulebook's limit of 2 or 3 legs, to show what that prevents.
    """

    def __init__(self, engine: Engine | None = None, *, legging_limit: int | None = None) -> None:
        super().__init__()
        self.settings.legging_limit = legging_limit
        self.engine = Engine() if engine is None else engine

    def _take(self, record: Input | Command, appended_ns: int) -> None:
        decisions = [] if isinstance(record, Command) else self.engine.apply(record, appended_ns)
        self._obey([each for each in decisions if isinstance(each, Reject)])
        super()._take(record, appended_ns)
        # The order that trips a limit stands, so a block comes after it.
        self._obey([each for each in decisions if not isinstance(each, Reject)])

    def _after_transaction(self, executions: list[Execution]) -> None:
        for execution in executions:
            self._obey(self.engine.apply(execution))

    def _obey(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            self.markets.output.append(decision)
            if isinstance(decision, Command):
                self.follower.apply(decision)
