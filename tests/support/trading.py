"""Short ways to write a session on the venue, and to read what traded.

An order's id defaults to its member's name, and prices are in dollars. `timed` puts each step a
millisecond after the one before. A number among the steps is a pause of that many milliseconds.
"""

import copy
from dataclasses import is_dataclass, replace
from functools import reduce
from itertools import count
from math import gcd

from riskfuse.schemas.decisions import Accept, Block, CancelAll, PullQuotes, Reject, Unblock
from riskfuse.schemas.events import Cancel, Execution, Leg, Order, Quote, QuoteEntry
from riskfuse.schemas.text import price_text
from riskfuse.venue import Refusal, Venue
from tests.support.build import at, call

A, B, C, D, E = (call(strike) for strike in (100, 105, 110, 115, 120))
CUSTOMER = {"capacity": "priority_customer"}
DAY_MS = 86_400_000

_ids = count(1)


def legs(*pairs):
    """Makes legs from (series, ratio) pairs. A negative ratio sells."""
    return [Leg(series, "buy" if ratio > 0 else "sell", abs(ratio)) for series, ratio in pairs]


SPREAD = legs((A, 1), (B, -1))


def units(dollars):
    return None if dollars is None else round(dollars * 10_000)


def buy(member, qty, what, price, **fields):
    what = [Leg(what, "buy")] if isinstance(what, str) else what
    fields = {"id": member} | fields
    return Order(ts=0, member=member, legs=what, qty=qty, price=units(price), **fields)


def sell(member, qty, what, price, **fields):
    """A sell order. A strategy is sold by buying its reverse for a credit."""
    if isinstance(what, str):
        return buy(member, qty, [Leg(what, "sell")], price, **fields)
    reverse = [Leg(leg.series, "sell" if leg.side == "buy" else "buy", leg.ratio) for leg in what]
    return buy(member, qty, reverse, None if price is None else -price, **fields)


def cancel(member, order_id=None):
    return Cancel(ts=0, member=member, order_id=order_id or member)


def entry(what, bid, ask, size=10):
    named = {"series": what} if isinstance(what, str) else {"legs": what}
    return QuoteEntry(**named, bid=units(bid), bid_size=size, ask=units(ask), ask_size=size)


def quote(member, *entries, **fields):
    return Quote(ts=0, member=member, entries=list(entries), **({"id": f"q{next(_ids)}"} | fields))


def market(size=10):
    """A at 3.00-3.10 and B at 1.00-1.10, so that the spread legs in at 1.90-2.10."""
    return quote("MM", entry(A, 3.00, 3.10, size), entry(B, 1.00, 1.10, size))


def _command(kind, member, defaults, fields):
    return kind(**({"id": f"c{next(_ids)}", "member": member} | defaults | fields))


def accept(member, **fields):
    return _command(Accept, member, {"market": "ISE", "order_id": member}, fields)


def reject(member, **fields):
    named = {} if "quote_id" in fields else {"order_id": member}
    return _command(Reject, member, {"market": "ISE", "reason": "told"} | named, fields)


def block(member, **fields):
    return _command(Block, member, {"what": "orders", "markets": ["ISE"], "reason": "told"}, fields)


def unblock(member, **fields):
    return _command(Unblock, member, {"what": "orders", "markets": ["ISE"]}, fields)


def cancel_all(member, **fields):
    return _command(CancelAll, member, {"markets": ["ISE"], "reason": "told"}, fields)


def pull(member, **fields):
    return _command(PullQuotes, member, {"markets": ["ISE"], "reason": "told"}, fields)


def timed(steps):
    """The steps with their times. A pause becomes the time, in ns, at which it ends."""
    ms = 0
    for step in steps:
        ms += step if isinstance(step, int) else 1
        if isinstance(step, int):
            yield at(ms)
        elif is_dataclass(step):
            yield replace(step, ts=step.ts or at(ms))
        else:
            step = copy.copy(step)
            step.ts = step.ts or at(ms)
            yield step


def play(steps, venue=None):
    venue = venue or Venue()
    return [
        output
        for step in timed(steps)
        for output in (venue.advance(step) if isinstance(step, int) else venue.apply(step))
    ]


def executions(output, member=None):
    return [it for it in output if isinstance(it, Execution) and member in (None, it.member)]


def traded(output):
    """Each member's results in one string, such as `5@3.10 refused: blocked`. Prices are net."""
    by_member = {}
    for each in output:
        if isinstance(each, Execution):
            by_member.setdefault(each.member, []).append(_text(each))
        elif isinstance(each, Refusal):
            by_member.setdefault(each.member, []).append(f"refused: {each.reason}")
    return {member: " ".join(texts) for member, texts in by_member.items()}


def _text(execution):
    fills = execution.fills
    if len({fill.series for fill in fills}) == 1:
        return "+".join(f"{fill.qty}@{price_text(fill.price)}" for fill in fills)
    count = reduce(gcd, (fill.qty for fill in fills))
    cost = sum(fill.qty * fill.price * (1 if fill.side == "buy" else -1) for fill in fills)
    return f"{count}@{price_text(abs(cost) // count)}"


def table(rows):
    """Arguments for `parametrize("steps, expected", ...)`, named by each row's sentence."""
    return {"argnames": "steps, expected", "argvalues": rows.values(), "ids": list(rows)}
