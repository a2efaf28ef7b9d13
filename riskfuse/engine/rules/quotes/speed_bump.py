"""The Market Wide Speed Bump (Rule 804(g)(2)): enough pulls in a period stop all quoting."""

from dataclasses import replace

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.base.window import WindowEntry
from riskfuse.engine.rules.quotes.class_book import announce_pull
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.schemas.events import Execution


def count_pull(maker: MarketMaker, execution: Execution, out: Outbox) -> None:
    market, programs = execution.market, maker.speed_bumps
    enforced = programs.find(None, market)
    blocked = programs.block_on(enforced, market) is not None
    entry = WindowEntry(out.ts, 1, execution.id, market)
    for program in (programs.find_trial(None, market), enforced):
        meter = None if program is None else program.meter("speed_bump")
        if program is not None and meter is not None and program.count(meter, entry, blocked, out):
            stop_quoting(maker, program.evidence(meter, out), out)


def stop_quoting(maker: MarketMaker, trip: Trip, out: Outbox) -> None:
    """Blocks quotes on the trip's markets, and pulls every class there as if it had tripped."""
    pull = replace(trip)
    maker.speed_bumps.block(trip, out)
    announce_pull(pull, out)
    for book in maker.books.values():
        if pull.all_markets or book.market in pull.markets:
            book.pull(pull)
