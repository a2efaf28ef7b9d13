"""Quotes, executions against them, and the Speed Bump."""

from dataclasses import dataclass

from riskfuse.schemas.decisions import Alert, PullQuotes, Reject
from riskfuse.schemas.events import Leg
from tests.engine.twin import blocks, names, settings, strategies
from tests.engine.twin.book import KEPT_LEAKS, Book
from tests.engine.twin.orders import counted
from tests.engine.twin.window import MS


@dataclass
class Leak:
    """The leakage of one trip."""

    where: dict
    total: int = 0
    told: int = 0
    told_at: int | None = None


def limits_for(member, market, option_class, book):
    """The enforced limits, and any on trial that are at least as particular."""
    trial = None
    for place in settings.wider_places(market, option_class, book):
        trial = trial or member.quote_limits.get((*place, "trial"))
        if enforced := member.quote_limits.get((*place, "enforced")):
            return enforced, trial
    return None


def find_book(member, *place):
    market = place[0]
    if place not in member.books and (limits := limits_for(member, *place)):
        member.books[place] = Book(*place)
        member.books[place].set(*limits, member.rules)
        member.markets.add(market)
        settings.tell_outranked_by_book(member, place)
        bumps = member.programs["quotes"]
        bump = bumps.find(None, market)
        bump.has_had_input = True
        settings.tell_outranked_by_program(member, bumps, bump)
    return member.books.get(place)


def enter(member, quote):
    market = quote.market
    member.markets.add(market)
    if block := blocks.standing(member, "quotes", None, market):
        member.say(Reject(market=market, quote_id=quote.id, reason=block.reason, trip=block.id))
        return
    names.check_symbols(member, quote)
    rejected, books = {}, []
    for index, entry in enumerate(quote.entries):
        legs = entry.legs or [Leg(entry.series, "buy")]
        option_class = strategies.class_of_strategy(legs, member.rules)
        reason = entry.legs and strategies.fault(legs, member.rules)
        if not reason and member.appointed is not None and option_class not in member.appointed:
            reason = "not_appointed"
        if not reason and not names.use(member, "class", option_class):
            reason = "too_many_names"
        if not reason:
            book = find_book(member, market, option_class, "complex" if entry.legs else "simple")
            if book:
                names.tell_unused(member, "class", option_class)
                names.tell_unused(member, "market", market)
            reason = book.held_out_for() if book else "missing_risk_parameters"
        if reason:
            rejected.setdefault((option_class, reason), []).append(index)
        else:
            end_leakage(member, book)
            book.quote(member, legs, entry.bid_size, entry.ask_size)
            books.append(book)
    for book in dict.fromkeys(books):
        book.check_late_quote(member)
        recount_leakage(member, book)
    for (option_class, reason), entries in rejected.items():
        fields = {"option_class": option_class, "reason": reason, "entries": entries}
        member.say(Reject(market=market, quote_id=quote.id, **fields))


def execute(member, execution):
    by_class = {}
    for fill in counted(execution.fills):
        by_class.setdefault(strategies.class_of(fill.series, member.rules), []).append(fill)
    for option_class, fills in by_class.items():
        where = {
            "markets": [execution.market],
            "option_class": option_class,
            "book": execution.quote_book,
        }
        if not names.use(member, "class", option_class):
            continue
        book = find_book(member, execution.market, option_class, execution.quote_book)
        if book is None:
            if member.first_time("missing_risk_parameters", option_class, member.day):
                member.say(Alert(reason="missing_risk_parameters", severity="critical", **where))
        elif book.is_leakage(member.ts):
            leak(member, book, execution, fills, where)
        else:
            count(member, book, execution, fills, where)
        if book:
            tell_unused_classes(member, book)
            names.tell_unused(member, "market", book.market)


def count(member, book, execution, fills, where):
    if book.pulled_by is not None and book.afresh_from is None:
        book.has_quoted = False
    end_leakage(member, book)
    if not book.has_quoted and book.needs_quotes():
        member.gap("no_quotes")
    if trips := book.execute(member, execution, fills, where):
        book.pull(member, member.announce(PullQuotes(**trips[0], **where)))
        count_pull(member, execution.market)


def tell_unused_classes(member, book):
    unused, limits = names.unused(member, "class"), dict(book.risk.limits)
    controls = [it for it in names.enforced_quote_limits(member) if it.option_class in unused]
    if book.risk.contract_limit:
        limits["contract_limit"] = book.risk.contract_limit
    names.tell_unused(member, "class", book.option_class, settings.passes_any(limits, controls))


def leak(member, book, execution, fills, where):
    for risk in book.risks():
        risk.spend(execution, fills)
    leaked = member.leaks.setdefault(book.pulled_by, Leak(where))
    if book.leaked_pull[0] != book.pulled_by:
        book.leaked, book.leaked_pull = [], (book.pulled_by, book.pulled_at)
    book.leaked.append((member.ts, execution, where))
    leaked.where = where
    leaked.total += sum(fill.qty for fill in fills)
    if leaked.told_at is None:
        tell_leakage(member, book.pulled_by)


def recount_leakage(member, book):
    """Leakage that is later than the quote in hand traded that quote, and counts after all."""
    (trip, pulled_at), quote = book.leaked_pull, (member.ts, member.cause)
    if trip is None or member.ts <= pulled_at:
        return
    leaked, book.leaked, book.leaked_pull = book.leaked, [], (None, 0)
    if any(ts > quote[0] for ts, *_ in leaked[KEPT_LEAKS:]):
        member.late(book.market, True)
    for ts, execution, where in leaked[:KEPT_LEAKS]:
        fills = counted(execution.fills)
        fills = [
            it for it in fills if strategies.class_of(it.series, member.rules) == book.option_class
        ]
        if ts <= quote[0] or not fills:
            continue
        member.ts, member.cause = ts, execution.id
        for risk in book.risks():
            risk.spend(execution, fills, -1)
        member.leaks[trip].total -= sum(fill.qty for fill in fills)
        member.leaks[trip].told -= sum(fill.qty for fill in fills)
        (leak if book.is_leakage(ts) else count)(member, book, execution, fills, where)
    member.ts, member.cause = quote


def tell_leakage(member, trip):
    if (leaked := member.leaks.get(trip)) and leaked.total > leaked.told:
        figures = {"contracts": leaked.total - leaked.told, "observed": leaked.total}
        member.say(Alert(reason="leakage", trip=trip, **figures, **leaked.where))
        leaked.told, leaked.told_at = leaked.total, member.ts


def tell_leakage_due(member):
    for trip, leaked in member.leaks.items():
        if leaked.told_at and abs(member.ts - leaked.told_at) >= 10_000 * MS:
            leaked.told_at = None
            tell_leakage(member, trip)


def end_leakage(member, book):
    tell_leakage(member, book.pulled_by)
    if book.pulled_by in member.leaks:
        member.leaks[book.pulled_by].told_at = None
    book.pulled_by = None


def count_pull(member, market):
    programs = member.programs["quotes"]
    blocked = blocks.standing(member, "quotes", None, market)
    for program in filter(None, (programs.find_trial(None, market), programs.find(None, market))):
        for trip in program.count(member, "speed_bump", market, 1, blocked):
            blocks.stop_quotes(member, trip)
