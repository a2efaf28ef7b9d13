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
    if name not in known | used and len(used - known) >= member.rules[BOUNDS[kind]]:
        member.gap("too_many_names", kind, severity="critical")
        return False
    others = known if kind == "group" or name in used else known | used
    if name not in known and plain(name) in map(plain, others):
        member.gap("similar_name", kind, name)
    used.add(name)
    return True


def let_in(member, event):
    """Looks at an event's names, and says whether it may go on."""
    is_welcome = use(member, "market", event.market)
    if is_welcome and getattr(event, "group", None):
        is_welcome = use(member, "group", event.group) or event.type == "execution"
    if not is_welcome:
        reject(member, event)
        return False
    if not has_limits(member):
        member.gap("no_limits")
    if any(parse_series(symbol).is_misread for symbol in symbols(event)):
        member.gap("unread_symbol")
    return True


def symbols(event):
    parts = [it for name in ("legs", "fills", "entries") for it in getattr(event, name, [])]
    parts += [leg for part in parts for leg in getattr(part, "legs", [])]
    return [part.series for part in parts if part.series]


def has_limits(member):
    return bool(member.programs["orders"].controls() or enforced_quote_limits(member))


def is_uncovered(member, program, market):
    """Whether only the defaults cover an order or its execution."""
    if program.control is None and member.programs["orders"].controls():
        member.gap("no_limits", market)
        return True
    return not has_limits(member)


def tell_unused(member, kind, passes_one):
    """An event fell to wider limits, while those of some name have never been used."""
    unused = in_settings(member, kind) - member.used[kind]
    if unused:
        first = member.first_stray.setdefault(kind, member.ts)
        if member.ts - first >= 300_000 * MS or any(map(passes_one, unused)):
            member.gap("unused_limits", kind)


def reject(member, event):
    if event.type in ("order", "quote"):
        which = {event.type + "_id": event.id}
        return member.say(Reject(market=event.market, reason="too_many_names", **which))
    return None


def turn_away_member(exchange, record):
    if isinstance(record, Control):
        exchange.say(Alert(reason="control_refused", field="member"))
        return
    exchange.gap("too_many_names", "member", severity="critical")
    if command := reject(exchange, record):
        command.member = record.member
