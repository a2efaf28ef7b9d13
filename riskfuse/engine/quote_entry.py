"""What happens to a quote, and to an execution against one."""

from typing import Final

from riskfuse.engine.base.days import Day, is_first_on
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rules.complex.strategies import FAULTS, strategy_of_legs
from riskfuse.engine.rules.orders.rates import counted_fills
from riskfuse.engine.rules.quotes import speed_bump
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.engine.rules.quotes.quoted_sizes import QuotedSizes
from riskfuse.schemas.decisions import CRITICAL, Alert, Reject
from riskfuse.schemas.events import COMPLEX, SIMPLE, Execution, Fill, Quote, QuoteEntry
from riskfuse.schemas.symbols import parse_series

_WHY: Final = FAULTS | {
    "not_appointed": "the member is not appointed in the class",
    "missing_risk_parameters": "the class has no quote limits on that book",
    "contract_limit": "the contract limit is spent, and needs a replenish",
    "reentry_required": "the class was pulled, and needs a reenter",
}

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
            book = _admit(maker, market, maker.rules.class_of(series), SIMPLE, index, rejected)
            quoted = None if book is None else book.quote(day)
        if quoted is not None:
            quoted.set(series.symbol, entry.bid_size, entry.ask_size, None)

    for (option_class, reason), entries in rejected.items():
        message = (
            f"{quote.member}'s quote {quote.id} is rejected in {option_class}: {_WHY[reason]}."
        )
        reject = Reject(market=market, quote_id=quote.id, reason=reason, message=message)
        reject.option_class = option_class
        reject.entries = entries
        out.command(reject)


def execute(
    maker: MarketMaker, execution: Execution, book_name: str, day: Day, out: Outbox
) -> None:
    by_class: dict[str, list[Fill]] = {}
    for fill in counted_fills(execution.fills):
        by_class.setdefault(maker.rules.class_of(parse_series(fill.series)), []).append(fill)
    for option_class, fills in by_class.items():
        book = maker.find(execution.market, option_class, book_name)
        if book is None:
            _tell_unprotected(maker, execution, option_class, day, out)
        elif book.execute(execution, fills, day, out):
            speed_bump.count_pull(maker, execution, out)


def _enter_strategy(
    maker: MarketMaker, market: str, entry: QuoteEntry, index: int, day: Day, rejected: Rejected
) -> None:
    strategy = strategy_of_legs(entry.legs)
    option_class = strategy.option_class(maker.rules)
    fault = strategy.fault(maker.rules)
    if fault is not None:
        rejected.setdefault((option_class, fault), []).append(index)
        return
    book = _admit(maker, market, option_class, COMPLEX, index, rejected)
    if book is not None:
        contracts = strategy.contracts()
        bid, ask = entry.bid_size * contracts, entry.ask_size * contracts
        if strategy.multiple < 0:
            bid, ask = ask, bid
        book.quote(day).set(strategy.key(), bid, ask, strategy.options())


def _admit(
    maker: MarketMaker,
    market: str,
    option_class: str,
    book_name: str,
    index: int,
    rejected: Rejected,
) -> ClassBook | None:
    """The book that takes an entry. Where none does, notes the entry as rejected."""
    reason: str | None = "not_appointed"
    if maker.is_appointed(option_class):
        book = maker.find(market, option_class, book_name)
        reason = "missing_risk_parameters" if book is None else book.held_out_for()
        if reason is None:
            return book
    assert reason is not None
    rejected.setdefault((option_class, reason), []).append(index)
    return None


def _tell_unprotected(
    maker: MarketMaker, execution: Execution, option_class: str, day: Day, out: Outbox
) -> None:
    if not is_first_on(day, maker.unprotected.setdefault(option_class, [])):
        return
    alert = Alert(
        reason="missing_risk_parameters",
        severity=CRITICAL,
        markets=[execution.market],
        option_class=option_class,
        book=execution.quote_book,
        message=f"{out.member}'s quotes in {option_class} are executing with no quote limits set, "
        "so nothing protects them.",
    )
    out.alert(alert)
