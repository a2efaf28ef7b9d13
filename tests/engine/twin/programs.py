"""Counting programs: which one an event belongs to, and what each has counted."""

from dataclasses import replace

from riskfuse.schemas.controls import Rate
from tests.engine.twin.limit import Limit
from tests.engine.twin.rulebook import marks
from tests.engine.twin.window import MS, Windows

KINDS = ("simple", "complex", "stock_option")
SPLIT_RATES = [f"{kind}_{what}_rate" for what in ("order", "execution") for kind in KINDS]
RATES = ["order_rate", "execution_rate", *SPLIT_RATES, "identical_orders"]
CEILINGS = ["max_order_qty", "max_order_notional", "max_daily_notional"]
ON_EXECUTIONS = [*(name for name in RATES if "execution" in name), "max_daily_notional"]
ON_ORDERS = [name for name in RATES + CEILINGS if name not in ON_EXECUTIONS]


def total(items):
    return sum(amount for _, amount in items)


class Program:
    def __init__(self, group, markets, control, rules):
        self.group, self.markets = group, markets
        self.limits, self.windows = {}, {}
        self.last_order = None
        self.dollars = []
        self.days = []
        self.has_had_input = False
        self.set(control, rules)

    def set(self, control, rules):
        self.control = control
        self.on_trial = bool(control and control.notify_only)
        if control and control.type == "speed_bump":
            wanted = {"speed_bump": Rate(control.trips, control.period_ms)}
        else:
            wanted = {
                name: getattr(control, name, None) or rules.get("default_" + name) for name in RATES
            }
            for name in CEILINGS:
                if getattr(control, name, None) is not None:
                    wanted[name] = Rate(getattr(control, name))
        self.limits = {name: self.limits.get(name, Limit(name)) for name in wanted if wanted[name]}
        self.windows = {name: self.windows.get(name, Windows()) for name in self.limits}
        for name, limit in self.limits.items():
            limit.set(wanted[name].max, wanted[name].period_ms, marks(control, rules))

    def count(self, member, reason, market, amount, blocked=False):
        """The trips that an event causes under one limit: none, or one."""
        if reason not in self.limits:
            return []
        limit, windows = self.limits[reason], self.windows[reason]
        counting = windows.add(member.ts, limit.period_ms, (market, amount))
        late_total = total(counting[0].items())
        if not windows.misses and len(windows.items()) == 1:
            limit.raised = set()
        if windows.should_go_back(limit.is_passed(late_total)):
            windows.go_back(counting[0], limit.period_ms)
            if not self.on_trial:
                member.clock_jump()
        elif windows.misses and not self.on_trial:
            member.late(market, limit.is_passed(late_total + limit.peak))
        totals = [total(windows.items()), max(total(window.items()) for window in counting)]
        figure = next(filter(limit.is_passed, totals), totals[0])
        back_then = total(windows.present.period_ending(member.ts, limit.period_ms))
        is_hidden = limit.is_passed(back_then) and not limit.is_passed(figure)
        if is_hidden and not (windows.misses or self.on_trial):
            member.late(market, True)
        return self.judge(member, reason, figure, blocked)

    def figure(self, reason, member):
        """As it stands at the time of the record in hand, or at its latest if that is later."""
        if reason == "max_daily_notional":
            today = max([member.day, *self.days[-1:]])
            return sum(worth for day, _, worth in self.dollars if day == today)
        edge = (
            max(member.ts, self.windows[reason].present.latest) - self.limits[reason].period_ms * MS
        )
        return total(it.item for it in self.windows[reason].present.entries if it.ts > edge)

    def judge(self, member, reason, figure, blocked=False):
        limit, where = self.limits.get(reason), {"markets": self.markets, "group": self.group}
        if limit and blocked:
            limit.measure(figure)
        elif limit and limit.trips(member, figure, self.on_trial, where):
            return [{"reason": reason, "observed": figure, "limit": limit.most, **where}]
        return []

    def take(self, market, former):
        """A market brings its live counts along."""
        former.markets = [name for name in former.markets if name != market]
        self.has_had_input |= former.has_had_input
        for reason, window in former.windows.items():
            window.move(lambda item: item[0] == market, self.windows.get(reason, Windows()))
        self.dollars += [entry for entry in former.dollars if entry[1] == market]
        former.dollars = [entry for entry in former.dollars if entry[1] != market]
        self.days = list(dict.fromkeys(self.days + former.days))


class Programs:
    """`trial` is a second set, in which the limits on trial have replaced the others."""

    def __init__(self, rules):
        self.rules = rules
        self.programs = []
        self.for_each_market = {}
        self.trial = None

    def find(self, group, market):
        for owner in (group or None, None):
            for program in self.programs:
                if program.group == owner and market in program.markets:
                    return program
            if owner is None or owner in self.for_each_market:
                control = self.for_each_market.get(owner)
                self.programs.append(Program(owner, [market], control, self.rules))
                return self.programs[-1]
        raise AssertionError("the member's own program takes every event")

    def peek(self, group, market):
        """A group's own program there, if it has one. Looking opens none."""
        opened = [it for it in self.programs if it.group == group and market in it.markets]
        control = self.for_each_market.get(group)
        return opened[0] if opened else control and Program(group, [market], control, self.rules)

    def find_trial(self, group, market):
        program = self.trial and self.trial.find(group, market)
        return program if program and program.on_trial else None

    def has_own_program(self, group, market):
        return group in self.for_each_market or any(
            program.group == group and market in program.markets for program in self.programs
        )

    def named(self, group):
        """A group's programs that list their markets."""
        programs = [it for it in self.programs if it.group == group]
        return [it for it in programs if it.control and it.control.markets]

    def control_for(self, group, market=None):
        named = [it.control for it in self.named(group) if market in it.markets]
        return named[0] if named else self.for_each_market.get(group)

    def controls(self):
        """The controls in force, each with the markets that it still has."""
        named = [it for group in [None, *self.groups()] for it in self.named(group)]
        narrowed = [replace(it.control, markets=it.markets) for it in named]
        return [*self.for_each_market.values(), *narrowed]

    def groups(self):
        return sorted({*self.for_each_market, *(it.group for it in self.programs)} - {None})

    def change(self, control):
        if not control.notify_only:
            self.adopt(control)
        elif self.trial is None:
            self.trial = Programs(self.rules)
            self.trial.for_each_market = dict(self.for_each_market)
            self.trial.programs = [
                Program(it.group, it.markets, it.control, self.rules) for it in self.programs
            ]
        if self.trial:
            self.trial.adopt(control)
            standing = [it.control for it in self.trial.programs if it.control]
            standing += self.trial.for_each_market.values()
            if not any(it.notify_only for it in standing):
                self.trial = None

    def adopt(self, control):
        group = getattr(control, "group", None)
        of_group = [program for program in self.programs if program.group == group]
        if control.markets:
            same = [it for it in of_group if set(it.markets) == set(control.markets)]
        else:
            self.for_each_market[group] = control
            same = [it for it in of_group if not (it.control and it.control.markets)]
        for program in same:
            program.set(control, self.rules)
        if control.markets and not same:
            new = Program(group, list(dict.fromkeys(control.markets)), control, self.rules)
            for former in of_group:
                for market in set(former.markets) & set(new.markets):
                    new.take(market, former)
            self.programs = [it for it in self.programs if it.markets] + [new]

    def follow_rulebook(self):
        for program in self.programs + (self.trial.programs if self.trial else []):
            program.set(program.control, self.rules)
