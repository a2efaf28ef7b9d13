"""A market maker's own way back in: `reenter` after a pull, `replenish` under a contract limit.

With `reentry_required`, quotes that were on their way when a class was pulled cannot put the
market maker straight back into the market that swept it.
"""

from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.schemas.controls import Reenter, Replenish


def reenter(maker: MarketMaker, control: Reenter) -> None:
    for book in maker.books_named_by(control):
        book.awaits_reentry = False


def replenish(maker: MarketMaker, control: Replenish) -> None:
    for book in maker.books_named_by(control):
        for risk in book.risks():
            if risk.contract_limit is not None:
                risk.contract_limit.replenish(control.contracts)
