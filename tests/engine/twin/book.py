"""A market maker in one market, class and book: what it quotes, and its four figures."""

from collections import Counter, namedtuple
from fractions import Fraction
from math import gcd

from tests.engine.twin.limit import Limit
from tests.engine.twin.rulebook import marks
from tests.engine.twin.strategies import instrument
from tests.engine.twin.window import MS, Windows

PARAMETERS = ("volume", "percentage", "delta", "vega")
OTHER_SIDE = {"buy": "sell", "sell": "buy"}
KEPT_QUOTES = 32

Offer = namedtuple("Offer", "lots ts")
# A quote, with what was offered just before it.
Requote = namedtuple("Requote", "ts quote before")


def lots(parts):
    """Amounts by series and side, as so many lots of a basket in lowest terms."""
    size = gcd(*parts.values())
    return frozenset((key, amount // size) for key, amount in parts.items()), size


class Book:
    """`offered` has, for each basket that the member would trade, how many lots and since when."""

    def __init__(self, market, option_class, name):
        self.market, self.option_class, self.name = market, option_class, name
        self.offered = {}
        self.day = None
        self.risk, self.trial = Risk(), None
        self.has_quoted = self.awaits_reentry = False
        self.pulled_by = self.pulled_at = self.afresh_from = None
        self.requotes = []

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

    def quote(self, member, quote, legs, bid_size, ask_size):
        if member.day != self.day:
            self.start_day(member.day)
        if not self.requotes or self.requotes[-1].quote is not quote:
            earlier = [it for it in self.requotes if it.ts <= member.ts]
            self.requotes = [*earlier, Requote(member.ts, quote, dict(self.offered))][-KEPT_QUOTES:]
        self.has_quoted = True
        bid = {(instrument(leg.series), leg.side): leg.ratio for leg in legs}
        ask = {(series, OTHER_SIDE[side]): ratio for (series, side), ratio in bid.items()}
        for parts, size in ((bid, bid_size), (ask, ask_size)):
            basket, per_unit = lots(parts)
            self.offered[basket] = Offer(size * per_unit, member.ts)

    def execute(self, member, execution, fills, where):
        if self.day is None or member.day > self.day:
            self.start_day(member.day)
        earlier_sizes = [it.before for it in self.later_quotes(member.ts)]
        whole, was_replaced = self.name == "complex", False
        for together in [execution.fills] if whole else [[fill] for fill in execution.fills]:
            parts = Counter()
            for fill in together:
                parts[instrument(fill.series), fill.side] += fill.qty
            basket, size = lots(parts)
            was_replaced |= basket in self.offered and self.offered[basket].ts > member.ts
            for offered in [*earlier_sizes, self.offered]:
                if (offer := offered.get(basket)) and offer.ts <= member.ts:
                    offered[basket] = Offer(max(0, offer.lots - size), offer.ts)
        if was_replaced and self.risk.control.percentage_method == "series":
            member.late(execution.market, True)
        trips = []
        for risk in self.risks():
            quoted = self.quoted(self.offered) if self.has_quoted else None
            if earlier_sizes and risk.control.percentage_method == "class":
                quoted = self.quoted(earlier_sizes[0]) or quoted
            trips += risk.count(member, execution, fills, quoted, where)
        return trips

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
        self.day, self.offered, self.requotes = day, {}, []

    def pull(self, member, command):
        for risk in self.risks():
            risk.window.empty()
        self.awaits_reentry = self.risk.control.reentry_required
        may_stand = command.option_class and not self.held_out_for()
        later = self.later_quotes(member.ts) if may_stand else []
        for offered in [self.offered, *(it.before for it in later)]:
            for basket, offer in list(offered.items()):
                if not later or offer.ts <= member.ts:
                    del offered[basket]
        self.afresh_from = later[0].ts if later else None
        if self.has_quoted and self.pulled_by is None and len(later) < KEPT_QUOTES:
            self.pulled_by, self.pulled_at = command.id, member.ts

    def is_leakage(self, ts):
        is_soon = self.pulled_by is not None and abs(ts - self.pulled_at) < 60_000 * MS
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
        def passes(items):
            figures = self.figures(items, quoted)
            return any(self.limits[name].is_passed(figures[name]) for name in figures)

        windows, period_ms = self.window, self.control.period_ms
        counting = windows.add(member.ts, period_ms, traded)
        if not windows.misses and len(windows.items()) == 1:
            for limit in self.limits.values():
                limit.raised = set()
        goes_back = windows.should_go_back(passes(counting[0].items()))
        if goes_back:
            windows.go_back(counting[0], period_ms)
        if self.control.notify_only:
            return
        if goes_back:
            member.clock_jump()
        elif windows.misses or (
            passes(windows.present.period_ending(member.ts, period_ms))
            and not passes(windows.items())
        ):
            member.late(market, True)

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

    def spend(self, execution, fills):
        if self.contract_limit:
            self.used += sum(fill.qty for fill in fills) * self.weight(execution)
            self.contract_limit.measure(self.used)

    def is_spent(self):
        return bool(self.contract_limit) and self.used > self.contract_limit.most

    def replenish(self, contracts):
        if limit := self.contract_limit:
            self.used = 0 if contracts is None else max(0, self.used - contracts)
            limit.raised &= set(limit.reached(self.used))
            self.has_pulled &= self.is_spent()
