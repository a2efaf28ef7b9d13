"""What happens to a quote, and to an execution against one."""

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.fills import counted_fills
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.quoted_sizes import QuotedSizes
from riskfuse.engine.rule_table.table import all_reasons
from riskfuse.engine.rules.complex import permitted
from riskfuse.engine.rules.complex.strategies import strategy_of_legs
from riskfuse.engine.rules.quotes import speed_bump
from riskfuse.engine.rules.quotes.appointments import NOT_APPOINTED
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.engine.rules.quotes.risk_parameters import (
    MISSING_RISK_PARAMETERS,
    alert_of_unprotected,
)
from riskfuse.schemas.decisions import Reject
from riskfuse.schemas.events import COMPLEX, SIMPLE, Execution, Fill, Quote, QuoteEntry
from riskfuse.schemas.symbols import parse_series

# For a class and a reason, the positions of the entries that are rejected.
Rejected = dict[tuple[str, str], list[int]]


def enter(maker: MarketMaker, quote: Quote, day: Day, out: Outbox) -> None:
    market = quote.market
    block = maker.speed_bumps.block_on(maker.speed_bumps.find(None, market), market)
    if block is not None:
        message = f"{quote.member}'s quote {quote.id} is rejected: its quotes are blocked "
        reject = Reject(market=market, quote_id=quote.id, reason=block.reason, trip=block.id)
        reject.message = f"{message}({block.reason})."
        out.command(reject)
        return

    rejected: Rejected = {}
    root = ""
    quoted: QuotedSizes | None = None
    for index, entry in enumerate(quote.entries):
        if entry.series is None:
            _enter_strategy(maker, market, entry, index, day, rejected)
            continue
        series = parse_series(entry.series)
        # A mass quote runs through a class, so most entries belong where the last one did.
        if quoted is None or series.root != root:
            root = series.root
            book = _admit(maker, market, maker.rulebook.class_of(series), SIMPLE, index, rejected)
            quoted = None if book is None else book.accept_quote(day)
        if quoted is not None:
            quoted.set(series.symbol, entry.bid_size, entry.ask_size, None)

    for (option_class, reason), entries in rejected.items():
        why = all_reasons()[reason].rejection
        message = f"{quote.member}'s quote {quote.id} is rejected in {option_class}: {why}."
        reject = Reject(market=market, quote_id=quote.id, reason=reason, message=message)
        reject.option_class = option_class
        reject.entries = entries
        out.command(reject)


def execute(
    maker: MarketMaker, execution: Execution, book_name: str, day: Day, out: Outbox
) -> None:
    by_class: dict[str, list[Fill]] = {}
    for fill in counted_fills(execution.fills):
        by_class.setdefault(maker.rulebook.class_of(parse_series(fill.series)), []).append(fill)
    for option_class, fills in by_class.items():
        book = maker.find(execution.market, option_class, book_name)
        if book is None:
            alert_of_unprotected(maker.unprotected, execution, option_class, day, out)
        elif book.execute(execution, fills, day, out):
            speed_bump.count_pull(maker, execution, out)


def _enter_strategy(
    maker: MarketMaker, market: str, entry: QuoteEntry, index: int, day: Day, rejected: Rejected
) -> None:
    strategy = strategy_of_legs(entry.legs)
    option_class = strategy.option_class(maker.rulebook)
    fault = permitted.fault_of(strategy, maker.rulebook)
    if fault is not None:
        rejected.setdefault((option_class, fault.code), []).append(index)
        return
    book = _admit(maker, market, option_class, COMPLEX, index, rejected)
    if book is not None:
        contracts = strategy.contracts()
        bid, ask = entry.bid_size * contracts, entry.ask_size * contracts
        if strategy.multiple < 0:
            bid, ask = ask, bid
        legs = tuple([(leg.series.symbol, leg.units) for leg in strategy.options()])
        book.accept_quote(day).set(strategy.key(), bid, ask, legs)


def _admit(
    maker: MarketMaker,
    market: str,
    option_class: str,
    book_name: str,
    index: int,
    rejected: Rejected,
) -> ClassBook | None:
    """Returns the book that takes a quote's entry. If none does, notes the entry as rejected."""
    reason: str | None = NOT_APPOINTED.code
    if maker.appointed.includes(option_class):
        book = maker.find(market, option_class, book_name)
        reason = MISSING_RISK_PARAMETERS.code if book is None else book.held_out_for()
        if reason is None:
            return book
    assert reason is not None
    rejected.setdefault((option_class, reason), []).append(index)
    return None
