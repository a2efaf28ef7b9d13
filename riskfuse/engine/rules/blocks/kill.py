"""The kill switch: a member's orders and quotes stop on every market until it is re-enabled.

A kill of one group stops its orders alone, whether or not the group has limits of its own.
"""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.program_set import MAX_MARKETS, ProgramSet
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.engine.rules.orders import cancel_all
from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.engine.rules.quotes.speed_bump import stop_quoting
from riskfuse.schemas.controls import Kill
from riskfuse.schemas.events import DEFAULT_MARKET


def kill(orders: ProgramSet, maker: MarketMaker, control: Kill, out: Outbox) -> None:
    # The known markets are listed too, for a reader that looks only for its own name.
    markets = {book.market for book in maker.books.values()}
    for programs in (orders, maker.speed_bumps):
        for by_market in programs.by_group.values():
            markets.update(by_market)
    if orders.kill_of(control.group) is None:
        trip = _trip(orders.what, markets, control, out)
        orders.block(trip, out)
        cancel_all.send(orders, trip, out)
    if control.group is None and maker.speed_bumps.kill_of(None) is None:
        stop_quoting(maker, _trip(maker.speed_bumps.what, markets, control, out), out)


def _trip(what: str, markets: set[str], control: Kill, out: Outbox) -> Trip:
    return Trip(
        ts=out.ts,
        member=out.member,
        cause=None,
        reason="kill",
        what=what,
        markets=sorted(markets)[:MAX_MARKETS] or [DEFAULT_MARKET],
        all_markets=True,
        group=control.group,
        control=control,
    )


RULE = Rule(Reason("kill"))
