"""Settings that let more through than others: those they replace, and those they outrank."""

from math import ceil

from riskfuse.schemas.controls import Rate
from tests.engine.twin.book import PARAMETERS
from tests.engine.twin.programs import CEILINGS, RATES
from tests.engine.twin.rulebook import DEFAULTS, marks

SWITCHES = ("cancel_all", "reject_unpriced", "reentry_required")
RULEBOOK_SWITCHES = ("require_limits", "two_person_reenable", "two_person_loosening")


def limits_in(control):
    """Each limit of a control, as a rate. One with no period has a period of 1."""
    if control.type == "speed_bump":
        return {"speed_bump": Rate(control.trips, control.period_ms)}
    if control.type == "quote_limits":
        rates = {name: Rate(getattr(control, name), control.period_ms) for name in PARAMETERS}
        rates["contract_limit"] = Rate(control.contract_limit, 1)
    else:
        rates = {name: getattr(control, name) or Rate() for name in RATES}
        rates |= {name: Rate(getattr(control, name), 1) for name in CEILINGS}
    return {name: rate for name, rate in rates.items() if rate.max is not None}


def is_looser(new, old):
    return new is None or new.max * ceil(old.period_ms / new.period_ms) > old.max


def let_through(new, old):
    """The limits of `old` that `new` drops or loosens, each with both values."""
    ours, theirs = limits_in(new), limits_in(old)
    return [
        (name, rate, ours.get(name))
        for name, rate in theirs.items()
        if is_looser(ours.get(name), rate)
    ]


def programs_of(member, control):
    return member.programs["orders" if control.type == "limits" else "quotes"]


def group_of(control):
    return getattr(control, "group", None)


def place_of(control):
    if control.type == "quote_limits":
        return control.market, control.option_class, control.book
    return control.type, group_of(control), frozenset(control.markets or [])


def wider_places(market, option_class, book):
    """The places whose quote limits may apply here, the narrowest first."""
    return list(dict.fromkeys((m, c, book) for c in (option_class, "*") for m in (market, None)))


def enforced_at(member, places):
    return [it for place in places if (it := member.quote_limits.get((*place, "enforced")))]


def loosened(member, control):
    """The changes that a control makes to the settings that it replaces."""
    changes = []
    if control.type == "quote_limits":
        replaced = enforced_at(member, [place_of(control)])
    elif control.markets:
        named = programs_of(member, control).named(group_of(control))
        overlapping = [it for it in named if set(it.markets) & set(control.markets)]
        replaced = [it.control for it in overlapping]
        changes += ["split" for it in overlapping if set(it.markets) - set(control.markets)]
    else:
        replaced = [programs_of(member, control).for_each_market.get(group_of(control))]
    for old in filter(None, replaced):
        changes += let_through(control, old)
        changes += [it for it in SWITCHES if getattr(old, it, 0) > getattr(control, it, 0)]
        for name in ("weights", "percentage_method"):
            if getattr(old, name, None) != getattr(control, name, None):
                changes.append(name)
        first_warnings = [min(marks(it, member.rules), default=101) for it in (old, control)]
        if first_warnings[1] > first_warnings[0]:
            changes.append("warn_at")
    return changes


def loosens_what_applied(member, control):
    if control.type == "quote_limits":
        before = enforced_at(member, wider_places(*place_of(control)))[:1]
        return any(let_through(control, old) for old in before)
    programs = programs_of(member, control)
    for market in control.markets or [None]:
        old = programs.control_for(group_of(control), market) or programs.control_for(None, market)
        if old and let_through(control, old):
            return True
        for name in ("order_rate", "execution_rate"):
            rate = getattr(control, name, None)
            default = member.rules["default_" + name]
            if rate and not getattr(old, name, None) and is_looser(rate, default):
                return True
    return False


def rulebook_loosened(rules, given):
    """The fields that are loosened."""
    fields = [name for name in RULEBOOK_SWITCHES if rules[name] and given.get(name) is False]
    for name in ("default_order_rate", "default_execution_rate"):
        if name in given and is_looser(given[name], rules[name]):
            fields.append(name)
    if given.get("order_rate_starts", "") > rules["order_rate_starts"]:
        fields.append("order_rate_starts")
    return fields


def tell_rulebook_loosened(exchange, given):
    rules = exchange.rules
    if fields := [it for it in rulebook_loosened(rules, given) if rules[it] != DEFAULTS[it]]:
        exchange.gap("limits_loosened", *((name, rules[name], given[name]) for name in fields))


def tell_groups_that_escape(member, control):
    programs = member.programs["orders"]
    named = {market for program in programs.programs for market in program.markets}
    for group in programs.groups():
        for market in [None, *sorted(named)]:
            pair = programs.control_for(group, market), programs.control_for(None, market)
            if all(pair) and any(it is control for it in pair) and (escaped := let_through(*pair)):
                member.gap("limits_outranked", group, *(name for name, _, _ in escaped))


def trade_under(member, control):
    """An event falls under a control, which may outrank wider ones."""
    if control and place_of(control) not in member.traded_under:
        member.traded_under.add(place_of(control))
        tell_outranked(member, control)


def tell_outranked(member, control):
    if control.type == "quote_limits":
        wider = enforced_at(member, wider_places(*place_of(control))[1:])
    else:
        wider = [control.markets and programs_of(member, control).control_for(group_of(control))]
    for other in filter(None, wider):
        if let_through(control, other):
            member.gap("limits_outranked", place_of(other))


def tell_outranked_again(member, control):
    if control.type == "quote_limits":
        standing = [
            it
            for it in member.quote_limits.values()
            if not it.notify_only and control.option_class in ("*", it.option_class)
        ]
    else:
        standing = programs_of(member, control).controls()
    for other in standing:
        if place_of(other) in member.traded_under:
            tell_outranked(member, other)
