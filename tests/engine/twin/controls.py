"""Controls that change settings, and those faults of a control that the sessions make."""

from dataclasses import replace

from riskfuse.schemas.decisions import Alert
from tests.engine.twin import blocks, names, settings, tallies
from tests.engine.twin.programs import RATES
from tests.engine.twin.quotes import limits_for
from tests.engine.twin.rulebook import DEFAULTS, PRESETS


def take(member, control, everyone):
    if field := fault(member, control):
        member.say(Alert(reason="control_refused", field=field))
    elif control.type == "reenable":
        blocks.reenable(member, control)
    elif control.type == "kill":
        blocks.kill(member)
        if not names.has_limits(member) and not member.used["market"]:
            member.gap("no_limits", "kill")
    elif control.type == "rulebook":
        change_rulebook(member, control, everyone)
    elif control.type in ("limits", "speed_bump", "quote_limits") and not control.notify_only:
        change_limits(member, control)
    elif hasattr(control, "customer"):
        tallies.correct(member, control)
    else:
        obey(member, control)


def change_limits(member, control):
    changes = settings.loosened(member, control)
    place = settings.place_of(control)
    if takes_two(member.rules) and (changes or settings.loosens_what_applied(member, control)):
        if not control.by:
            member.say(Alert(reason="control_refused", field="by"))
            return
        if not is_approved(member, place, replace(control, ts=0, by=None, note=None), control.by):
            member.say(Alert(reason="approval_pending"))
            return
    member.waiting.pop(place, None)
    if changes:
        member.gap("limits_loosened", place, *dict.fromkeys(changes))
    obey(member, control)
    if control.type == "limits":
        settings.tell_groups_that_escape(member, control)
    settings.tell_outranked_again(member, control)


def change_rulebook(exchange, control, everyone):
    rules = exchange.rules
    given = {name: it for name in DEFAULTS if (it := getattr(control, name)) is not None}
    guarded = {
        name
        for name in settings.rulebook_loosened(rules, given)
        if takes_two(rules) or name == "two_person_reenable"
    }
    if guarded and not control.by:
        exchange.say(Alert(reason="control_refused", field="by"))
        return
    waiting = [it for it in guarded if not is_approved(exchange, it, given[it], control.by)]
    if waiting:
        exchange.say(Alert(reason="approval_pending"))
    given = {name: it for name, it in given.items() if name not in waiting}
    for name in given:
        exchange.waiting.pop(name, None)
    # An exchange's first rulebook only departs from the defaults.
    changes = [
        (name, rules[name], given[name])
        for name in settings.rulebook_loosened(rules, given)
        if rules[name] != DEFAULTS[name]
    ]
    rules.update(PRESETS.get(control.preset, {}) | given)
    if changes:
        exchange.gap("limits_loosened", *changes)
    for member in everyone:
        reset_books(member)
        for programs in member.programs.values():
            programs.follow_rulebook()


def takes_two(rules):
    return rules["two_person_reenable"] and rules["two_person_loosening"]


def is_approved(member, place, wish, by):
    earlier_wish, earlier_person = member.waiting.get(place, (None, None))
    if wish == earlier_wish and by.strip().lower() != earlier_person:
        return True
    member.waiting[place] = wish, by.strip().lower()
    return False


def fault(member, control):
    """The field for which a control is refused."""
    rules = member.rules
    if control.type == "limits":
        for name in RATES:
            rate = getattr(control, name)
            if rate and not rules["min_period_ms"] <= rate.period_ms <= rules["max_period_ms"]:
                return name + ".period_ms"
    elif control.type == "quote_limits":
        for name in ("period_ms", "volume", "percentage", "delta", "vega"):
            if getattr(control, name) is None:
                return name
    elif control.type == "speed_bump" and control.trips < 1:
        return "trips"
    elif control.type == "rulebook" and control.legging_limit not in (None, 2, 3):
        return "legging_limit"
    elif control.type == "reenable":
        if rules["two_person_reenable"] and not control.by:
            return "by"
        if any(it.all_markets and control.what in (None, it.what) for it in member.blocks):
            return "group" if control.group else "market" if control.market else None
    return tallies.fault(member, control)


def obey(member, control):
    if control.type in ("limits", "speed_bump"):
        member.programs["orders" if control.type == "limits" else "quotes"].change(control)
        if not control.notify_only:
            member.markets.update(control.markets or [])
    elif control.type == "quote_limits":
        place = (control.market, control.option_class, control.book)
        member.quote_limits.pop((*place, "trial"), None)
        member.quote_limits[*place, "trial" if control.notify_only else "enforced"] = control
        reset_books(member)
    elif control.type == "appointments":
        member.appointed = control.classes
    elif control.type == "reenter":
        for book in books_named(member, control):
            book.awaits_reentry = False
    elif control.type == "replenish":
        for book in books_named(member, control):
            for risk in book.risks():
                risk.replenish(control.contracts)


def reset_books(member):
    for place, book in member.books.items():
        book.set(*limits_for(member, *place), member.rules)


def books_named(member, control):
    return [
        book
        for book in member.books.values()
        if control.market in (None, book.market)
        and control.option_class in (None, "*", book.option_class)
        and control.book in (None, book.name)
    ]
