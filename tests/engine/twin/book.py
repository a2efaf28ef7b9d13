"""A market maker in one market, class and book: what it quotes, and its four figures."""

from collections import Counter, namedtuple
from dataclasses import dataclass
from fractions import Fraction
from math import gcd

from tests.engine.twin.limit import Limit
from tests.engine.twin.rulebook import marks
from tests.engine.twin.strategies import instrument
from tests.engine.twin.window import MS, Windows

PARAMETERS = ("volume", "percentage", "delta", "vega")
OTHER_SIDE = {"buy": "sell", "sell": "buy"}
KEPT_QUOTES = KEPT_FILLS = 32
KEPT_ENTRIES = 8
KEPT_LEAKS = 256
MINUTE = 60_000 * MS

Offer = namedtuple("Offer", "lots ts")
Taken = namedtuple("Taken", "ts basket lots")


@dataclass
class Requote:
    """The time of a quote, and the size that the class had just before it."""

    ts: int
    before: int


@dataclass
class Replaced:
    """The two sides of an entry, as they were offered until a later quote."""

    since: int
    until: int
    offered: dict


def lots(parts):
    """Amounts by series and side, as so many lots of a basket in lowest terms."""
    size = gcd(*parts.values())
    return frozenset((key, amount // size) for key, amount in parts.items()), size


def contracts(basket):
    """Those of one lot. The stock of a strategy is left out."""
    return sum(ratio for (series, _), ratio in basket if series[2] or len(basket) == 1)


def both_sides(basket):
    other = frozenset(((series, OTHER_SIDE[side]), ratio) for (series, side), ratio in basket)
    return frozenset([basket, other])


def take(offered, basket, size):
    """Returns how many of the lots were there to take."""
    offer = offered.get(basket, Offer(0, 0))
    if offer.lots:
        offered[basket] = Offer(max(0, offer.lots - size), offer.ts)
    return min(size, offer.lots)


class Book:
    """`offered` has, for each basket that the member would trade, how many lots and since when."""

    def __init__(self, market, option_class, name):
        self.market, self.option_class, self.name = market, option_class, name
        self.offered = {}
        self.day = None
        self.risk, self.trial = Risk(), None
        self.has_quoted = self.awaits_reentry = False
        self.pulled_by = self.pulled_at = self.afresh_from = None
        self.requotes, self.taken, self.replaced = [], [], {}
        self.leaked, self.leaked_pull = [], (None, 0)

    def set(self, enforced, trial, rules):
        self.risk.set(enforced, rules)
        self.awaits_reentry &= enforced.reentry_required
        self.trial = trial and (self.trial or Risk())
        if trial:
            self.trial.set(trial, rules)

    def risks(self):
        return [risk for risk in (self.trial, self.risk) if risk]

    def held_out_for(self):
        if self.risk.is_spent():
            return "contract_limit"
        return "reentry_required" if self.awaits_reentry else None

    def quote(self, member, legs, bid_size, ask_size):
        if member.day != self.day:
            self.start_day(member.day)
        self.requotes = [it for it in self.requotes if it.ts <= member.ts]
        if member.ts not in [it.ts for it in self.requotes]:
            before = self.quoted(self.offered).total()
            self.requotes = [*self.requotes, Requote(member.ts, before)][-KEPT_QUOTES:]
        self.has_quoted = True
        bid = {(instrument(leg.series), leg.side): leg.ratio for leg in legs}
        ask = {(series, OTHER_SIDE[side]): ratio for (series, side), ratio in bid.items()}
        self.keep_replaced(both_sides(lots(bid)[0]), member.ts)
        for parts, size in ((bid, bid_size), (ask, ask_size)):
            basket, per_unit = lots(parts)
            since = [it for it in self.taken[-KEPT_FILLS:] if 0 < it.ts - member.ts < MINUTE]
            is_overtaken = self.taken and member.ts < self.taken[-1].ts
            taken = sum(it.lots for it in since if is_overtaken and it.basket == basket)
            self.offered[basket] = Offer(max(0, size * per_unit - taken), member.ts)

    def standing(self, entry):
        """The time of an entry, or None if neither side has any size."""
        sides = [self.offered[it] for it in entry if it in self.offered]
        return sides[0].ts if any(it.lots for it in sides) else None

    def keep_replaced(self, entry, ts):
        by_series = any(it.control.percentage_method == "series" for it in self.risks())
        if by_series and (since := self.standing(entry)):
            old = Replaced(since, ts, {it: self.offered[it] for it in entry})
            kept = [*self.replaced.get(entry, []), old]
            self.replaced[entry] = [it for it in kept if it.since < ts and it.until <= ts]
            del self.replaced[entry][:-KEPT_ENTRIES]

    def replaced_after(self, entry, ts):
        return next((it.offered for it in self.replaced.get(entry, []) if it.until > ts), {})

    def check_late_quote(self, member):
        is_overtaken = self.taken and member.ts < self.taken[-1].ts
        edge = self.risk.window.present.latest - self.risk.control.period_ms * MS
        may_hide = self.is_passed() or (member.ts <= edge and self.needs_quotes())
        if is_overtaken and may_hide:
            member.late(self.market, True)

    def needs_quotes(self):
        control = self.risk.control
        return control.percentage < (200 if control.percentage_method == "series" else 100)

    def is_passed(self):
        quoted = self.quoted(self.offered) if self.has_quoted else None
        return self.risk.passes(self.risk.window.items(), quoted)

    def traded(self, execution):
        """An execution's fills, as lots of baskets."""
        whole = self.name == "complex"
        for together in [execution.fills] if whole else [[fill] for fill in execution.fills]:
            parts = Counter()
            for fill in together:
                parts[instrument(fill.series), fill.side] += fill.qty
            yield lots(parts)

    def reduce(self, member, basket, size, is_overtaken):
        self.taken.append(Taken(member.ts, basket, size))
        later, entry = self.later_quotes(member.ts) if is_overtaken else [], both_sides(basket)
        since = self.standing(entry)
        if later and (since is None or since > member.ts):
            take(self.replaced_after(entry, member.ts), basket, size)
            later, kept = later[:1], self.replaced.get(entry, [])
            is_forgotten = len(kept) == KEPT_ENTRIES and kept[0].since > member.ts
            if is_forgotten and self.risk.control.percentage_method == "series":
                member.late(self.market, True)
        else:
            size = take(self.offered, basket, size)
        for requote in later:
            requote.before = max(0, requote.before - size * contracts(basket))

    def execute(self, member, execution, fills, where):
        if self.day is None or member.day > self.day:
            self.start_day(member.day)
        overtaking = [it for it in self.later_quotes(member.ts)[:1] if it.before]
        for basket, size in self.traded(execution):
            self.reduce(member, basket, size, bool(overtaking))
        trips = []
        for risk in self.risks():
            quoted = self.quoted_at(member.ts, overtaking, risk) if self.has_quoted else None
            trips += risk.count(member, execution, fills, quoted, where)
        for requote in overtaking:
            is_far = requote.ts - member.ts >= self.risk.control.period_ms * MS
            may_hide = requote.ts <= self.risk.window.present.latest and self.is_passed()
            if not trips and (may_hide or (is_far and self.needs_quotes())):
                member.late(self.market, True)
        return trips

    def quoted_at(self, ts, overtaking, risk):
        if not overtaking:
            return self.quoted(self.offered)
        if risk.control.percentage_method == "class":
            return Counter(whole_class=overtaking[0].before)
        offered = dict(self.offered)
        for entry in self.replaced:
            offered |= self.replaced_after(entry, ts)
        return self.quoted(offered)

    def later_quotes(self, ts):
        return [it for it in self.requotes if it.ts > ts]

    def quoted(self, offered):
        """Contracts by series and side."""
        quoted = Counter()
        for basket, offer in offered.items():
            for (series, side), ratio in basket:
                if series[2] or self.name == "simple":
                    quoted[series, side] += offer.lots * ratio
        return quoted

    def start_day(self, day):
        self.day, self.offered, self.replaced = day, {}, {}

    def pull(self, member, command):
        for risk in self.risks():
            risk.window.empty()
        self.awaits_reentry = self.risk.control.reentry_required
        may_stand = command.option_class and not self.held_out_for()
        later = self.later_quotes(member.ts) if may_stand else []
        size = self.quoted(self.offered).total()
        self.offered = {key: it for key, it in self.offered.items() if later and it.ts > member.ts}
        for kept in self.replaced.values():
            kept[:] = [it for it in kept if later and it.since > member.ts]
        pulled = size - self.quoted(self.offered).total()
        for requote in later:
            requote.before = 0 if requote is later[0] else max(0, requote.before - pulled)
        self.afresh_from = later[0].ts if later else None
        if self.has_quoted and self.pulled_by is None and len(later) < KEPT_QUOTES:
            self.pulled_by, self.pulled_at = command.id, member.ts

    def is_leakage(self, ts):
        is_soon = self.pulled_by is not None and abs(ts - self.pulled_at) < MINUTE
        return is_soon and (self.afresh_from is None or ts < self.afresh_from)


class Risk:
    def __init__(self):
        self.window = Windows()
        self.limits = {name: Limit(name) for name in PARAMETERS}
        self.contract_limit = None

    def set(self, control, rules):
        self.control = control
        for name in PARAMETERS:
            most = Fraction(str(getattr(control, name)))
            self.limits[name].set(most, control.period_ms, marks(control, rules))
        if control.contract_limit is None:
            self.contract_limit = None
            return
        if self.contract_limit is None:
            self.contract_limit, self.used, self.has_pulled = Limit("contract_limit"), 0, False
        self.contract_limit.set(control.contract_limit, None, marks(control, rules))
        self.has_pulled &= self.is_spent()

    def count(self, member, execution, fills, quoted, where):
        on_trial = self.control.notify_only
        traded = [
            (instrument(fill.series), fill.side, fill.qty * self.weight(execution))
            for fill in fills
        ]
        self.add(member, execution.market, traded, quoted)
        figures = self.figures(self.window.items(), quoted)
        judged = [(self.limits[name], figure) for name, figure in figures.items()]
        self.spend(execution, fills)
        if self.contract_limit and not self.has_pulled:
            judged.append((self.contract_limit, self.used))
            self.has_pulled = self.is_spent() and not on_trial
        return [
            {"reason": limit.reason, "observed": figure, "limit": limit.most}
            for limit, figure in judged
            if limit.trips(member, figure, on_trial, where)
        ]

    def add(self, member, market, traded, quoted):
        windows, period_ms = self.window, self.control.period_ms
        counting = windows.add(member.ts, period_ms, traded)
        if not windows.misses and len(windows.items()) == 1:
            for limit in self.limits.values():
                limit.raised = set()
        goes_back = windows.should_go_back(self.passes(counting[0].items(), quoted))
        if goes_back:
            windows.go_back(counting[0], period_ms)
        if self.control.notify_only:
            return
        if goes_back:
            member.clock_jump()
        elif windows.misses or (
            self.passes(windows.present.period_ending(member.ts, period_ms), quoted)
            and not self.passes(windows.items(), quoted)
        ):
            member.late(market, True)

    def passes(self, items, quoted):
        figures = self.figures(items, quoted)
        return any(self.limits[name].is_passed(figures[name]) for name in figures)

    def figures(self, items, quoted):
        executed = Counter()
        for traded in items:
            for series, side, contracts in traded:
                executed[series, side] += contracts
        executed = +executed

        def net(amounts, rights):
            return sum(
                amount if side == "buy" else -amount
                for (series, side), amount in amounts.items()
                if series[2] in rights
            )

        figures = {"volume": executed.total()}
        if quoted is not None and self.control.percentage_method == "series":
            shares = {key: 100 * done / (done + quoted[key]) for key, done in executed.items()}
            figures["percentage"] = abs(net(shares, ["C"])) + abs(net(shares, ["P"]))
        elif quoted is not None:
            done = executed.total()
            figures["percentage"] = done and 100 * done / (done + quoted.total())
        figures["delta"] = abs(net(executed, ["C"]) - net(executed, ["P"]))
        figures["vega"] = abs(net(executed, ["C", "P", ""]))
        return figures

    def weight(self, execution):
        return Fraction((self.control.weights or {}).get(execution.contra_capacity, 100), 100)

    def spend(self, execution, fills, sign=1):
        if self.contract_limit:
            spent = sum(fill.qty for fill in fills) * self.weight(execution)
            self.used = max(0, self.used + sign * spent)
            self.contract_limit.measure(self.used)

    def is_spent(self):
        return bool(self.contract_limit) and self.used > self.contract_limit.most

    def replenish(self, contracts):
        if limit := self.contract_limit:
            self.used = 0 if contracts is None else max(0, self.used - contracts)
            limit.raised &= set(limit.reached(self.used))
            self.has_pulled &= self.is_spent()
