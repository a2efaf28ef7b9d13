"""The kill switch: a member's orders and quotes stop on every market until it is re-enabled."""

from riskfuse.engine.base.trips import Trip
from riskfuse.engine.control_validation import MAX_MARKETS
from riskfuse.engine.member import Member
from riskfuse.engine.rules.orders.rates import cancel_all
from riskfuse.engine.rules.quotes.speed_bump import stop_quoting
from riskfuse.schemas.controls import Kill
from riskfuse.schemas.decisions import ORDERS, QUOTES
from riskfuse.schemas.events import DEFAULT_MARKET


def kill(member: Member, control: Kill) -> None:
    killed = [block.what for block in member.blocks() if block.all_markets]
    if ORDERS not in killed:
        trip = _trip(member, ORDERS, control)
        member.orders.block(trip, member.out)
        cancel_all(member.orders, trip, member.out)
    if QUOTES not in killed:
        stop_quoting(member.maker, _trip(member, QUOTES, control), member.out)


def _trip(member: Member, what: str, control: Kill) -> Trip:
    # The known markets are listed too, for a reader that looks only for its own name.
    markets = {book.market for book in member.maker.books.values()}
    for programs in member.all_programs():
        for by_market in programs.by_group.values():
            markets.update(by_market)
    return Trip(
        ts=member.out.ts,
        member=member.name,
        cause=None,
        reason="kill",
        what=what,
        markets=sorted(markets)[:MAX_MARKETS] or [DEFAULT_MARKET],
        all_markets=True,
        control=control,
    )
