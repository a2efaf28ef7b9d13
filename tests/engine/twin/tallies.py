"""Professional order tallies, recounted from all the orders of a customer's day."""

from collections import Counter
from datetime import date, timedelta
from functools import cache

import holidays

from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.symbols import parse_series
from tests.engine.twin.rulebook import marks
from tests.engine.twin.strategies import instrument, is_option


def tally(member, order):
    """Says whether the order is a Professional's, marked as a Priority Customer's."""
    if not order.customer or order.capacity not in ("priority_customer", "professional"):
        return False
    person = person_of(member, order.customer)
    month = (member.day.year, member.day.month)
    before = orders_of(member, person, month)
    day = first_day(member, order)
    orders, counted = member.customer_orders.get((order.customer, day), ([], 0))
    member.customer_orders[order.customer, day] = ([*orders, order], count([*orders, order]))
    if added := member.customer_orders[order.customer, day][1] - counted:
        member.tallied[order.customer, month] += added
        tell(member, person, before, orders_of(member, person, month), line(*month))

    if order.capacity == "professional" or not is_professional(member, person, month):
        return False
    if member.first_time("mismarked_order", person, member.day):
        member.say(Alert(reason="mismarked_order", customer=person))
    return True


def first_day(member, order):
    """A parent that is good for more than a day takes its children into that day's count."""
    if not option_legs(order):
        return member.day
    lasting = member.lasting.setdefault(order.customer, {})
    day = lasting.get(order.parent or (order.replaces, order.market))
    lasting[order.id, order.market] = day
    if not day and not order.parent:
        lasting[order.id] = member.day if order.tif in ("gtc", "timed") else None
    return day or member.day


def person_of(member, account):
    return member.persons.get(account, account)


def orders_of(member, person, month):
    counts = member.tallied.items()
    return max(0, sum(n for (it, m), n in counts if m == month and person_of(member, it) == person))


def is_professional(member, person, month):
    for account, its_months, status in reversed(member.designations):
        if person_of(member, account) == person and month in its_months:
            return status == "professional"
    reviewed = months_reviewed(*month, member.rules)
    return any(orders_of(member, person, it) > line(*it) for it in reviewed)


def fault(member, control):
    if control.type == "linked_accounts":
        if control.customer in member.persons:
            return "customer"
        if (set(control.accounts) - {control.customer}) & set(member.persons.values()):
            return "accounts"
    return None


def correct(member, control):
    if control.type == "designation":
        member.designations.append((control.customer, months_in(control.period), control.status))
        return
    if control.type == "tally_adjustment":
        member.tallied[control.customer, *months_in(control.month)] += 0
    names = {control.customer, *member.persons, *member.persons.values()}
    names |= set(getattr(control, "accounts", ()))
    before = {
        (name, month): orders_of(member, person_of(member, name), month)
        for name in names
        for _, month in member.tallied
    }
    if control.type == "tally_adjustment":
        member.tallied[control.customer, *months_in(control.month)] += control.orders
    else:
        kept = {it: whose for it, whose in member.persons.items() if whose != control.customer}
        member.persons = kept | dict.fromkeys(control.accounts, control.customer)
        member.persons.pop(control.customer, None)
    for (name, month), orders in before.items():
        if name not in member.persons:
            tell(member, name, orders, orders_of(member, name, month), line(*month))


def months_in(period):
    year, part = period.split("-")
    numbers = [3 * int(part[1]) - back for back in (2, 1, 0)] if "Q" in part else [int(part)]
    return [(int(year), number) for number in numbers]


def tell(member, customer, before, after, most):
    figures = {"customer": customer, "observed": after, "limit": most}
    if before <= most < after:
        member.say(Alert(reason="professional_threshold", **figures))
    if after <= most < before:
        member.say(Alert(reason="professional_cleared", severity="info", **figures))
    for mark in marks(None, member.rules):
        if before * 100 < mark * most <= after * 100 and after <= most:
            member.say(Alert(reason="limit_warning", rule="professional_threshold", **figures))


def months_reviewed(year, month, rules):
    if rules["professional_review"] == "monthly":
        return [(year, month - 1) if month > 1 else (year - 1, 12)]
    quarters = [(year - 1, (10, 11, 12)), (year, (1, 2, 3)), (year, (4, 5, 6)), (year, (7, 8, 9))]
    year, quarter = quarters[(month - 1) // 3]
    return [(year, number) for number in quarter]


@cache
def line(year, month):
    closed = holidays.financial_holidays("NYSE", years=year)
    days = [date(year, month, 1) + timedelta(days=n) for n in range(31)]
    return 390 * sum(day.month == month and day.weekday() < 5 and day not in closed for day in days)


def count(orders):
    """A family counts what its parent does, or what its children do if that is more."""
    descent, trackers, parents, branches = {}, set(), Counter(), {}
    for order in orders:
        parent, tracks = descent.get((order.market, order.replaces), (None, False))
        parent = order.parent or parent
        tracks = tracks or order.tracks_bbo or parent in trackers
        if parent or tracks:
            descent[order.market, order.id] = (parent, tracks)
        if tracks and not parent:
            trackers.add(order.id)
        legs = sorted((instrument(x.series), x.side) for x in option_legs(order))
        if parent:
            branches.setdefault((parent, *legs), []).append(bool(tracks and order.replaces))
        else:
            parents[order.id] += worth(legs)
    children = Counter()
    for (parent, *legs), tracking_replaces in branches.items():
        children[parent] += worth(legs) * max(1, sum(tracking_replaces))
    return (parents | children).total()


def option_legs(order):
    return [it for it in order.legs if is_option(it.series) or parse_series(it.series).is_misread]


def worth(legs):
    return len(legs) if len(legs) >= 9 else min(1, len(legs))
