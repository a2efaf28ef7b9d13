"""A suggestion as one HTML page, which loads nothing and runs nothing."""

from collections.abc import Iterable, Iterator
from html import escape
from importlib import resources
from itertools import groupby
from typing import Final

from riskfuse.reports.formatting import counted, local_time
from riskfuse.reports.suggest.plot import plot
from riskfuse.reports.suggest.suggestion import Advice, Suggestion
from riskfuse.schemas.text import period_text, printable

MOST_PLOTS: Final = 1_000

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
    members = {name: list(own) for name, own in groupby(suggestion.advice, _member)}
    links = (f'<a href="#member-{at}">{_text(name)}</a>' for at, name in enumerate(members))
    plots_each = max(2, MOST_PLOTS // max(1, len(members)))
    parts = [
        f"{_HEAD}<style>{style}</style></head><body><h1>Suggested limits</h1>",
        f"<p>{_text(suggestion.summary())}</p>",
        *(f'<p class="aside">{_text(line)}</p>' for line in [_LEGEND, *suggestion.notes]),
        f"<nav>{' '.join(links)}</nav>" if len(members) > 1 else "",
    ]
    for at, (name, advice) in enumerate(members.items()):
        parts += [
            f'<section id="member-{at}"><h2>{_text(name)}</h2>',
            f"<table>{''.join(_table(advice, suggestion))}</table>",
            f'<div class="plots">{"".join(_plots(advice[:plots_each], suggestion))}</div>',
        ]
        if len(advice) > plots_each:
            rest = counted(len(advice) - plots_each, "more limit")
            parts.append(f'<p class="aside">In the table only: {rest}.</p>')
        parts.append("</section>")
    return "\n".join([*parts, "</body></html>\n"])


def _table(advice: list[Advice], suggestion: Suggestion) -> Iterator[str]:
    yield _row("th", ["Where", "Figure"], suggestion.headings(), ["Peak reached", "At event"])
    for where, own in groupby(advice, Advice.where):
        for index, it in enumerate(own):
            names, reached = (
                ["" if index else where, it.reason],
                local_time(it.peak.ts, suggestion.zone),
            )
            yield _row("td", names, suggestion.figures(it), [reached[:23], it.peak.cause])


def _row(tag: str, names: Iterable[str], numbers: Iterable[str], asides: Iterable[str]) -> str:
    kinds = (("", names), (' class="number"', numbers), (' class="aside"', asides))
    cells = (f"<{tag}{kind}>{_text(text)}</{tag}>" for kind, texts in kinds for text in texts)
    return f"<tr>{''.join(cells)}</tr>"


def _plots(advice: list[Advice], suggestion: Suggestion) -> Iterator[str]:
    span = suggestion.spans[_member(advice[0])]
    first, last = (local_time(ts, suggestion.zone)[:19] for ts in span)
    ends = (first[11:], last[11:]) if first[:10] == last[:10] else (first[:16], last[:16])
    for it in advice:
        period = f" in {period_text(it.peak.period_ms)}" if it.peak.period_ms else ""
        caption = f'<b>{it.reason}</b>{period} <span class="aside">{_text(it.where())}</span>'
        yield f"<figure><figcaption>{caption}</figcaption>{plot(it, span, ends)}</figure>"


def _member(advice: Advice) -> str:
    return advice.setting.member


def _text(text: str) -> str:
    return escape(printable(text))
