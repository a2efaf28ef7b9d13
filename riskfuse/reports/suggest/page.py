"""Writes a suggestion as one self-contained HTML page, with no scripts."""

from collections.abc import Iterator
from itertools import groupby
from typing import Final

from riskfuse.reports.formatting import counted, local_time
from riskfuse.reports.html import aside, escaped, page, row
from riskfuse.reports.plot import SLICES, plot
from riskfuse.reports.suggest.peaks import slice_of
from riskfuse.reports.suggest.suggested_limit import SuggestedLimit
from riskfuse.reports.suggest.suggestion import Suggestion, peak_text
from riskfuse.schemas.text import figure_text, period_text

MAX_PLOTS: Final = 1_000

_LEGEND: Final = (
    "Each bar is the highest figure in its slice of time. The dark bar is the peak, and the "
    "dashed line the suggested limit. A limit trips only when it is exceeded."
)


def to_html(suggestion: Suggestion) -> str:
    by_member = groupby(suggestion.limits, lambda it: it.control.member)
    members = {name: list(group) for name, group in by_member}
    plots_each, sections = max(2, MAX_PLOTS // max(1, len(members))), {}
    for name, limits in members.items():
        sections[name] = [
            f'<table class="suggested">{"".join(_table(limits, suggestion))}</table>',
            f'<div class="plots">{"".join(_plots(limits[:plots_each], suggestion))}</div>',
        ]
        if len(limits) > plots_each:
            rest = counted(len(limits) - plots_each, "more limit")
            sections[name].append(aside(f"In the table only: {rest}."))
    return page("Suggested limits", suggestion.summary(), [_LEGEND, *suggestion.notes], sections)


def _table(limits: list[SuggestedLimit], suggestion: Suggestion) -> Iterator[str]:
    yield row("th", ["Where", "Figure"], suggestion.headings(), ["Peak reached", "At event"])
    for where, group in groupby(limits, SuggestedLimit.where):
        for index, it in enumerate(group):
            names = ["" if index else where, it.reason]
            reached = local_time(it.peak.ts, suggestion.zone)
            yield row("td", names, suggestion.cells(it), [reached[:23], it.peak.cause])


def _plots(limits: list[SuggestedLimit], suggestion: Suggestion) -> Iterator[str]:
    span = suggestion.spans[limits[0].control.member]
    first, last = (local_time(ts, suggestion.zone)[:19] for ts in span)
    ends = (first[11:], last[11:]) if first[:10] == last[:10] else (first[:16], last[:16])
    for it in limits:
        period = f" in {period_text(it.peak.period_ms)}" if it.peak.period_ms else ""
        caption = f'<b>{it.reason}</b>{period} <span class="aside">{escaped(it.where())}</span>'
        texts = f"peak {peak_text(it.peak)}", f"limit {figure_text(it.limit)}"
        ticks = {0: ends[0], SLICES: ends[1]}
        drawn = plot(it.peak.slices, slice_of(it.peak.ts, span), it.limit, texts, ticks)
        yield f"<figure><figcaption>{caption}</figcaption>{drawn}</figure>"
