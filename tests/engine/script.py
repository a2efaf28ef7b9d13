"""Tests as scripts: records, each followed by the decisions that it must bring, in short.

A decision reads like `block orders order_rate 3/2`: observed/limit. What is usual is left out
(the market ISE, the class XYZ, the simple book), and so is the alert that echoes a block or pull.
"""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Reenable
from riskfuse.schemas.events import Fill, Leg, Quote, QuoteEntry
from tests.support import build
from tests.support.build import MS, OPEN_NS, call, put

DAY_MS = 86_400_000
# A test of one rule sets no more than that rule needs, which is itself worth an alert.
OF_SETTINGS = {"no_limits", "limits_loosened", "limits_outranked", "no_quotes", "unused_limits"}


def shown(decisions, hidden=OF_SETTINGS):
    return [it for it in decisions if it.type != "alert" or it.reason not in hidden]


def decide(engine, records):
    """The decisions on the records, without the alerts about their settings."""
    return shown(build.decide(engine, records))


def play(*script, engine=None, hidden=OF_SETTINGS):
    """A list is spread out, and a tuple is a record with Kafka's append time."""
    engine = engine or Engine()
    script = [item for part in script for item in (part if isinstance(part, list) else [part])]
    actual = []
    for item in script:
        if not isinstance(item, str):
            decisions = engine.apply(*item) if isinstance(item, tuple) else engine.apply(item)
            decisions = shown(decisions, hidden)
            actual += [item, *(in_short(it) for it in decisions if not is_echo(it, decisions))]
    assert actual == script, f"{outline(actual)} is not {outline(script)}"
    return engine


def outline(script):
    return {place: item for place, item in enumerate(script) if isinstance(item, str)}


def scripts(table):
    """Parametrises a test's `script` from a dict of sentences and their scripts."""
    return pytest.mark.parametrize("script", table.values(), ids=table)


def is_echo(alert, decisions):
    return alert.type == "alert" and (alert.trip, alert.reason) in [
        (it.id, it.reason) for it in decisions if it.type in ("block", "pull_quotes")
    ]


def in_short(decision):
    def field(name):
        return getattr(decision, name, None)

    names = ("type", "what", "reason", "rule", "field", "customer", "group", "option_class", "book")
    words = [field(name) for name in names if field(name) not in (None, "XYZ", "simple")]
    if decision.type == "pull_quotes" and decision.option_class is None:
        words.append("all")
    figures = [f"{round(it, 2)}" for it in (field("observed"), field("limit")) if it is not None]
    if figures:
        words.append("/".join(figures))
    if field("all_markets"):
        words.append("everywhere")
    elif field("markets") not in (None, ["ISE"]):
        words.append("on " + "+".join(decision.markets))
    return " ".join(words)


def ms_at(local_time):
    """The milliseconds that the builders take, for a time in New York."""
    moment = datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo("America/New_York"))
    return round(moment.timestamp() * 1_000) - OPEN_NS // MS


def orders(count, ms=0, **fields):
    return [build.order(ms, **fields) for _ in range(count)]


def reenable(member="BD1", **fields):
    return Reenable(member=member, **fields)


def fills(text, times=1, price=10_000, root="XYZ"):
    return [Fill(leg.series, leg.side, leg.ratio * times, price) for leg in legs(text, root)]


def hit(ms, text, root="XYZ", **fields):
    """An execution against MM1's quotes, with its fills spelt as `legs` takes them."""
    fields = {"member": "MM1", "quote_book": "simple"} | fields
    return build.execution(ms, fills=fills(text, root=root), **fields)


def strategy_quote(text, bid_size, ask_size):
    entries = [QuoteEntry(legs=legs(text), bid_size=bid_size, ask_size=ask_size)]
    return Quote(ts=OPEN_NS, member="MM1", id=build.quote().id, entries=entries)


def legs(text, root="XYZ"):
    """`1C100 -2P95later 100S`: a signed ratio, then a call, a put or the stock."""
    found = []
    for word in text.split():
        expiry = "170120" if word.endswith("later") else "161216"
        letter = next(char for char in word if char in "CPS")
        ratio, strike = word.removesuffix("later").split(letter)
        option = {"C": call, "P": put}.get(letter)
        series = option(float(strike), root, expiry) if option else root
        found.append(Leg(series, "sell" if ratio[0] == "-" else "buy", abs(int(ratio))))
    return found


def reverse(strategy):
    return [Leg(it.series, "buy" if it.side == "sell" else "sell", it.ratio) for it in strategy]
