"""Writes a suggestion as one self-contained HTML page, with no scripts."""

from collections.abc import Iterable, Iterator
from html import escape
from importlib import resources
from itertools import groupby
from typing import Final

from riskfuse.reports.formatting import counted, local_time
from riskfuse.reports.suggest.plot import plot
from riskfuse.reports.suggest.suggestion import SuggestedLimit, Suggestion
from riskfuse.schemas.text import period_text, printable

MAX_PLOTS: Final = 1_000

_HEAD: Final = (
    '<!doctype html><html lang="en"><head><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
    """style-src 'unsafe-inline'"><title>Suggested limits</title>"""
)
_LEGEND: Final = (
    "Each bar is the highest figure in its slice of time. The dark bar is the peak, and the "
    "dashed line the suggested limit. A limit trips only when it is exceeded."
)


def to_html(suggestion: Suggestion) -> str:
    style = (resources.files(__package__) / "page.css").read_text(encoding="utf-8")
    by_member = groupby(suggestion.limits, lambda it: it.control.member)
    members = {name: list(group) for name, group in by_member}
    links = (f'<a href="#member-{n}">{_escaped(name)}</a>' for n, name in enumerate(members))
    plots_each = max(2, MAX_PLOTS // max(1, len(members)))
    parts = [
        f"{_HEAD}<style>{style}</style></head><body><h1>Suggested limits</h1>",
        f"<p>{_escaped(suggestion.summary())}</p>",
        *(f'<p class="aside">{_escaped(line)}</p>' for line in [_LEGEND, *suggestion.notes]),
        f"<nav>{' '.join(links)}</nav>" if len(members) > 1 else "",
    ]
    for index, (name, limits) in enumerate(members.items()):
        parts += [
            f'<section id="member-{index}"><h2>{_escaped(name)}</h2>',
            f"<table>{''.join(_table(limits, suggestion))}</table>",
            f'<div class="plots">{"".join(_plots(limits[:plots_each], suggestion))}</div>',
        ]
        if len(limits) > plots_each:
            rest = counted(len(limits) - plots_each, "more limit")
            parts.append(f'<p class="aside">In the table only: {rest}.</p>')
        parts.append("</section>")
    return "\n".join([*parts, "</body></html>\n"])


def _table(limits: list[SuggestedLimit], suggestion: Suggestion) -> Iterator[str]:
    yield _row("th", ["Where", "Figure"], suggestion.headings(), ["Peak reached", "At event"])
    for where, group in groupby(limits, SuggestedLimit.where):
        for index, it in enumerate(group):
            names = ["" if index else where, it.reason]
            reached = local_time(it.peak.ts, suggestion.zone)
            yield _row("td", names, suggestion.cells(it), [reached[:23], it.peak.cause])


def _row(tag: str, names: Iterable[str], numbers: Iterable[str], asides: Iterable[str]) -> str:
    kinds = (("", names), (' class="number"', numbers), (' class="aside"', asides))
    cells = (f"<{tag}{kind}>{_escaped(text)}</{tag}>" for kind, texts in kinds for text in texts)
    return f"<tr>{''.join(cells)}</tr>"


def _plots(limits: list[SuggestedLimit], suggestion: Suggestion) -> Iterator[str]:
    span = suggestion.spans[limits[0].control.member]
    first, last = (local_time(ts, suggestion.zone)[:19] for ts in span)
    ends = (first[11:], last[11:]) if first[:10] == last[:10] else (first[:16], last[:16])
    for it in limits:
        period = f" in {period_text(it.peak.period_ms)}" if it.peak.period_ms else ""
        caption = f'<b>{it.reason}</b>{period} <span class="aside">{_escaped(it.where())}</span>'
        yield f"<figure><figcaption>{caption}</figcaption>{plot(it, span, ends)}</figure>"


def _escaped(text: str) -> str:
    return escape(printable(text))
