"""Names that the settings do not know, that look like others, or that are too many."""

from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Alert, Reject
from riskfuse.schemas.symbols import parse_series
from tests.engine.twin.window import MS

BOUNDS = {"market": "max_markets", "group": "max_groups", "class": "max_classes"}


def enforced_quote_limits(member):
    return [it for it in member.quote_limits.values() if not it.notify_only]


def in_settings(member, kind):
    quote_limits = enforced_quote_limits(member)
    if kind == "class":
        return {it.option_class for it in quote_limits} - {"*"}
    if kind == "group":
        return set(member.programs["orders"].groups())
    controls = [it for programs in member.programs.values() for it in programs.controls()]
    markets = {market for it in controls for market in it.markets or []}
    return markets | {it.market for it in quote_limits if it.market}


def plain(name):
    return "".join(name.split()).casefold()


def use(member, kind, name):
    """Returns False for a name that is one too many."""
    known, used = in_settings(member, kind), member.used[kind]
    if name not in used:
        if name not in known and len(used) >= member.rules[BOUNDS[kind]]:
            member.gap("too_many_names", kind, severity="critical")
            return False
        used.append(name)
        if name in known and not unused(member, kind):
            member.first_stray.pop(kind, None)
    earlier = [] if kind == "group" else used[: used.index(name)]
    others = unused(member, kind) if name in known else [*known, *earlier]
    if plain(name) in map(plain, others):
        member.gap("similar_name", kind, name)
    return True


def check_symbols(member, event):
    parts = [it for name in ("legs", "fills", "entries") for it in getattr(event, name, [])]
    parts += [leg for part in parts for leg in getattr(part, "legs", [])]
    if any(parse_series(part.series).is_misread for part in parts if part.series):
        member.gap("unread_symbol")


def has_limits(member):
    return bool(member.programs["orders"].controls() or enforced_quote_limits(member))


def is_uncovered(member, program, market):
    """Whether only the defaults cover an order or its execution."""
    if program.control is None and member.programs["orders"].controls():
        member.gap("no_limits", market)
        return True
    return not has_limits(member)


def unused(member, kind):
    return in_settings(member, kind) - set(member.used[kind])


def tell_unused(member, kind, name, passes_one=False):
    """An event may have fallen to wider limits, while those of some name have never been used."""
    if unused(member, kind) and name not in in_settings(member, kind):
        first = member.first_stray.setdefault(kind, member.ts)
        if abs(member.ts - first) >= 300_000 * MS or passes_one:
            member.gap("unused_limits", kind)


def reject(member, event):
    if event.type == "quote" or (event.type == "order" and not event.away):
        which = {event.type + "_id": event.id}
        member.say(Reject(market=event.market, reason="too_many_names", **which))


def turn_away_member(exchange, record):
    if isinstance(record, Control):
        exchange.tell_skew()
        exchange.say(Alert(reason="control_refused", field="member"))
    else:
        exchange.gap("too_many_names", "member", severity="critical")
        reject(exchange, record)
    for decision in exchange.said:
        decision.member = record.member
