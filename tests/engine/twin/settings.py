"""Settings that let more through than others: those they replace, and those they outrank."""

from fractions import Fraction
from math import ceil

from riskfuse.schemas.controls import Rate
from tests.engine.twin.book import PARAMETERS
from tests.engine.twin.programs import CEILINGS, RATES
from tests.engine.twin.rulebook import marks

SWITCHES = ("cancel_all", "reject_unpriced", "reentry_required")
RULEBOOK_SWITCHES = ("require_limits", "two_person_reenable", "two_person_loosening")


def limits_in(control, rules=None):
    """Each limit of a control, as a rate. One with no period has a period of 1.

    Given the rules, a rate that is not set has its default.
    """
    if control and control.type == "speed_bump":
        return {"speed_bump": Rate(control.trips, control.period_ms)}
    if control and control.type == "quote_limits":
        rates = {name: Rate(getattr(control, name), control.period_ms) for name in PARAMETERS}
        rates["contract_limit"] = Rate(control.contract_limit, 1)
    else:
        defaults = {name: (rules or {}).get("default_" + name, Rate()) for name in RATES}
        rates = {name: getattr(control, name, None) or defaults[name] for name in RATES}
        rates |= {name: Rate(getattr(control, name, None), 1) for name in CEILINGS}
    return {name: rate for name, rate in rates.items() if rate.max is not None}


def loosening(new, old):
    if new is None:
        return ["dropped"]
    if new.max > old.max:
        return [old.max, new.max]
    fits_more = new.max * ceil(old.period_ms / new.period_ms) > old.max
    return ["shortened", old.period_ms, new.period_ms] if fits_more else []


def let_through(new, old, rules, with_defaults=False):
    """The limits of `old` that `new` drops or loosens, each with how."""
    ours, theirs = limits_in(new, rules), limits_in(old, rules if with_defaults else None)
    return [
        (name, *change)
        for name, rate in theirs.items()
        if (change := loosening(ours.get(name), rate))
    ]


def passes_any(limits, controls):
    """Whether the last figures pass a limit of these controls, or lack one."""
    return any(
        name not in limits or limits[name].figure > Fraction(str(rate.max))
        for control in controls
        for name, rate in limits_in(control).items()
    )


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
        changes += [tuple(it.markets) for it in overlapping if {*it.markets} - {*control.markets}]
    else:
        replaced = [programs_of(member, control).for_each_market.get(group_of(control))]
    for old in filter(None, replaced):
        changes += let_through(control, old, member.rules, with_defaults=True)
        changes += [it for it in SWITCHES if getattr(old, it, 0) > getattr(control, it, 0)]
        for name in ("weights", "percentage_method"):
            if getattr(old, name, None) != getattr(control, name, None):
                changes.append(name)
        first_warnings = [min(marks(it, member.rules), default=101) for it in (old, control)]
        if first_warnings[1] > first_warnings[0]:
            changes.append(first_warnings[0])
    return changes


def loosens_what_applied(member, control):
    """Whether it lets more through than a wider setting, or a default, that it would outrank."""
    if control.type == "quote_limits":
        market, option_class, book = place_of(control)
        markets = [market] if market else [None, *(it[0] for it in member.quote_limits)]
        wider = []
        for places in (wider_places(it, option_class, book) for it in markets):
            for old in enforced_at(member, places)[:1]:
                if places.index(place_of(old)) > places.index(place_of(control)):
                    wider.append(old)
    else:
        programs, group = programs_of(member, control), group_of(control)
        markets = control.markets or [None, *(m for it in programs.named(None) for m in it.markets)]
        wider = [
            programs.control_for(group, market) or programs.control_for(None, market)
            for market in markets
            if not any(market in it.markets for it in programs.named(group))
        ]
        if not control.markets and group in programs.for_each_market:
            wider = []
    # Only `limits` have defaults.
    wider = [old for old in wider if old or control.type == "limits"]
    return any(let_through(control, old, member.rules, with_defaults=True) for old in wider)


def rulebook_loosened(rules, given):
    """The fields that are loosened."""
    fields = [name for name in RULEBOOK_SWITCHES if rules[name] and given.get(name) is False]
    for name in ("default_order_rate", "default_execution_rate"):
        if name in given and loosening(given[name], rules[name]):
            fields.append(name)
    if given.get("order_rate_starts", "") > rules["order_rate_starts"]:
        fields.append("order_rate_starts")
    return fields


def tell_groups_that_escape(member, control):
    for other in member.programs["orders"].controls():
        lists = [set(it.markets) for it in (control, other) if it.markets]
        if bool(other.group) != bool(control.group) and (len(lists) < 2 or lists[0] & lists[1]):
            grouped, own = (control, other) if control.group else (other, control)
            if escaped := let_through(grouped, own, member.rules):
                member.gap("limits_outranked", grouped.group, *escaped)


def trade_under(member, programs, program):
    if not program.has_had_input:
        program.has_had_input = True
        tell_outranked_by_program(member, programs, program)


def tell_outranked_by_program(member, programs, program):
    if program in programs.named(program.group):
        tell_outranked(member, program.control, [programs.control_for(program.group)])


def tell_outranked_by_book(member, place):
    narrowest, *wider = enforced_at(member, wider_places(*place))
    tell_outranked(member, narrowest, wider)


def tell_outranked(member, control, wider):
    for other in filter(None, wider):
        if let_through(control, other, member.rules):
            member.gap("limits_outranked", place_of(other))


def tell_outranked_again(member, control):
    if control.type == "quote_limits":
        for place in member.books:
            if control.option_class in ("*", place[1]):
                tell_outranked_by_book(member, place)
        return
    programs = programs_of(member, control)
    for program in programs.programs:
        if program.has_had_input:
            tell_outranked_by_program(member, programs, program)
