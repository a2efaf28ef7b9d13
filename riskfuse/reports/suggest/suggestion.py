"""From peaks to settings."""

import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from riskfuse.connectors.settings import to_toml
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.limits.limit import limit_settings, shown
from riskfuse.engine.rules.common.exchange import MAX_PERIOD_MS, MIN_PERIOD_MS
from riskfuse.errors import RiskfuseError
from riskfuse.reports.formatting import counted, local_time
from riskfuse.reports.history import History
from riskfuse.reports.suggest.first_pass import FirstPass, OwnLimits
from riskfuse.reports.suggest.peaks import Measured, Measurement, Peak
from riskfuse.reports.suggest.scopes import Setting, displaces
from riskfuse.reports.suggest.suggest_options import Periods, SuggestOptions
from riskfuse.schemas.controls import Control, Limits, QuoteLimits, Rate, Rulebook
from riskfuse.schemas.text import figure_text, period_text


@dataclass(frozen=True)
class Advice:
    """One limit. `other_peaks` are at the other periods, if it has a period."""

    setting: Setting
    reason: str
    peak: Peak
    limit: int
    other_peaks: list[Peak]

    def where(self) -> str:
        it = self.setting
        if isinstance(it, QuoteLimits):
            return f"{it.option_class} ({it.book} book) on {it.market}"
        return f"{f'group {it.group} on ' if it.group else ''}{' and '.join(it.markets or ())}"

    def limit_in_force(self) -> int | float | None:
        limit: Rate | int | float | None = getattr(self.setting, self.reason)
        if isinstance(limit, Rate):
            return limit.max if limit.period_ms == self.peak.period_ms else None
        is_comparable = self.peak.period_ms in (0, getattr(self.setting, "period_ms", 0))
        return limit if is_comparable else None


@dataclass(frozen=True)
class Suggestion:
    wishes: SuggestOptions
    controls: list[Control]
    advice: list[Advice]
    notes: list[str]
    events: int
    spans: dict[str, tuple[int, int]]
    zone: ZoneInfo
    repeats: int

    def summary(self) -> str:
        first = local_time(min(span[0] for span in self.spans.values()), self.zone)[:19]
        last = local_time(max(span[1] for span in self.spans.values()), self.zone)[:19]
        return (
            f"Limits {figure_text(float(self.wishes.headroom_percent))}% above the peaks of "
            f"{counted(self.events, 'event')}, {first} to {last.removeprefix(first[:11])} "
            f"({self.zone})."
        )

    def headings(self) -> list[str]:
        others = [f"Peak in {period_text(ms)}" for ms in self.wishes.other_periods_ms]
        return ["Period", "Peak", "Suggested", "In force", *others]

    def figures(self, advice: Advice) -> list[str]:
        """One for each of the headings."""
        in_force = advice.limit_in_force()
        others = [*map(peak_text, advice.other_peaks)] or [""] * len(self.wishes.other_periods_ms)
        return [
            period_text(advice.peak.period_ms) if advice.peak.period_ms else "",
            peak_text(advice.peak),
            figure_text(advice.limit),
            "" if in_force is None else figure_text(in_force),
            *others,
        ]

    def to_toml(self) -> str:
        return to_toml(self.controls, "\n".join([self.summary(), *self.notes]))


def suggest(history: History, wishes: SuggestOptions, *, outdo_own_limits: bool) -> Suggestion:
    """With `outdo_own_limits`, the settings are stated again where the history displaces them."""
    every_periods = [wishes.periods, *(Periods(ms, ms, ms) for ms in wishes.other_periods_ms)]
    with tempfile.TemporaryFile() as spool:
        survey = FirstPass(history, spool)
        rules = survey.in_force[0].rulebook
        bounds = _period_bounds(wishes.periods, rules)
        measurements = [Measurement(survey, wishes, periods) for periods in every_periods]
        for taken in survey.again():
            for measurement in measurements:
                measurement.take(taken)
    layers = sorted(zip(*(it.scopes.values() for it in measurements), strict=True), key=_order)
    if not layers:
        raise RiskfuseError("there are no orders, quotes or executions to suggest limits from")

    advice = [_advice(measured, others, wishes) for measured, *others in layers]
    suggested = [
        _raised(it[0].setting, own, wishes) for it, own in zip(layers, advice, strict=True)
    ]
    by_member: defaultdict[str, list[Setting]] = defaultdict(list)
    for setting in suggested:
        by_member[setting.member].append(setting)
    kept = [control for control in history.settings if not _displaced_by(control, by_member)]
    rivals = [
        it for it in survey.own_limits if outdo_own_limits and _displaced_by(it.control, by_member)
    ]
    restated = _restated(rivals, by_member)
    return Suggestion(
        wishes,
        [*bounds, *kept, *suggested, *restated],
        [each for own in advice for each in own],
        _notes([layer[0] for layer in layers], len(kept), len(restated), rivals),
        survey.events,
        survey.spans,
        ZoneInfo(rules.timezone),
        sum(engine.repeats for engine in measurements[0].engines),
    )


def peak_text(peak: Peak) -> str:
    return figure_text(shown(peak.figure, peak.per))


def _period_bounds(periods: Periods, rules: ActiveRulebook) -> list[Control]:
    """The rulebook that the settings need, to be read on their own."""
    shortest_ms, longest_ms = sorted((periods.orders_ms, periods.executions_ms))
    least_ms, most_ms = rules.get(MIN_PERIOD_MS), rules.get(MAX_PERIOD_MS)
    if shortest_ms < least_ms or longest_ms > most_ms:
        raise RiskfuseError(
            "the rulebook allows order and execution rates only over periods from "
            f"{period_text(least_ms)} to {period_text(most_ms)}; "
            "for quotes alone, use --quote-period"
        )
    if MIN_PERIOD_MS.default <= shortest_ms and longest_ms <= MAX_PERIOD_MS.default:
        return []
    return [Rulebook(min_period_ms=least_ms, max_period_ms=most_ms)]


def _order(layer: tuple[Measured, ...]) -> tuple[str, ...]:
    it = layer[0].setting
    if isinstance(it, Limits):
        return it.member, it.type, it.group or "", *(it.markets or ())
    return it.member, it.type, it.option_class or "", it.market or "", str(it.book == "complex")


def _advice(measured: Measured, others: list[Measured], wishes: SuggestOptions) -> list[Advice]:
    """In the order of the control's fields."""
    return [
        Advice(
            measured.setting,
            reason,
            peak,
            wishes.limit_for(peak.value),
            [other.peaks[reason] for other in others if peak.period_ms],
        )
        for reason in limit_settings(measured.setting.type)
        if (peak := measured.peaks.get(reason))
    ]


def _raised(setting: Setting, advice: list[Advice], wishes: SuggestOptions) -> Setting:
    """A figure without a peak keeps the limit in force."""
    changes: dict[str, Any] = {}
    limits = limit_settings(setting.type)
    for limit in limits.values():
        if limit.required and getattr(setting, limit.field) is None:
            changes |= limit.fields_for(limit.if_unmeasured, wishes.periods.of(limit.period))
    for it in advice:
        changes |= limits[it.reason].fields_for(it.limit, it.peak.period_ms)
    peaks = ", ".join(f"{it.reason} {peak_text(it.peak)}" for it in advice)
    return replace(setting, note=f"peaks: {peaks or 'none'}", **changes)


def _displaced_by(control: Control, by_member: dict[str, list[Setting]]) -> list[Setting]:
    return [
        it for it in by_member.get(getattr(control, "member", ""), ()) if displaces(control, it)
    ]


def _restated(own_limits: list[OwnLimits], by_member: dict[str, list[Setting]]) -> list[Control]:
    note = "stated again, after the history's own limits"
    again = {
        (own.outdone_at, id(setting)): replace(setting, ts=own.outdone_at, note=note)
        for own in own_limits
        for setting in _displaced_by(own.control, by_member)
    }
    return sorted(again.values(), key=lambda control: control.ts)


def _notes(scopes: list[Measured], kept: int, restated: int, rivals: list[OwnLimits]) -> list[str]:
    new = [it for it in scopes if isinstance(it.setting, QuoteLimits) and not it.setting.period_ms]
    idle = sum(not it.peaks for it in new)
    unquoted = sum("percentage" not in it.peaks for it in new) - idle
    notes = [
        (kept, "Copied unchanged from the settings that were given"),
        (idle, "Quoted but never executed, so with limits of 0 that the first fill trips"),
        (unquoted, "Executed but never quoted, so with a percentage of 100"),
        (restated, "Stated again with a time, to follow limits that the history sets itself"),
        (
            sum(it.meets_events for it in rivals),
            "Set by the history before events with no later time, which they may trip in a check",
        ),
    ]
    return [f"{text}: {counted(count, 'setting')}." for count, text in notes if count]
