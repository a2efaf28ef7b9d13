"""Writes the daily report as one HTML page, with a plot of each limit's use."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Final

from riskfuse.reports.daily.gathering import Daily
from riskfuse.reports.formatting import counted
from riskfuse.reports.html import page, row
from riskfuse.reports.plot import SLICES, plot
from riskfuse.reports.rows import Report, Row
from riskfuse.schemas.text import figure_text

_MOST_TICKS: Final = 6
_ASIDES: Final = ("position", "id")
_LEGEND: Final = (
    "Each bar is the highest use of that limit in its slice of time, in any of the member's "
    "programs or classes. Each day is drawn from its first event to its last."
)


def to_html(found: Daily, report: Report) -> str:
    by_member: defaultdict[str, list[Row]] = defaultdict(list)
    for it in report.rows:
        by_member[getattr(it, "member", "")].append(it)
    sections = {}
    for member, rows in sorted(by_member.items()):
        first, *others = (
            _table([it for it in rows if isinstance(it, kind)]) for kind in report.row_types
        )
        sections[member] = [
            first,
            f'<div class="plots">{"".join(_plots(found, member))}</div>',
            *others,
        ]
    days = sorted({day for day, _ in found.days})
    span = f", {days[0]} to {days[-1]}" if days else ""
    summary = f"{counted(len(sections), 'member')}{span}. Times are in {found.zone}."
    notes = [f"{note[0].upper()}{note[1:]}." for note in report.notes]
    return page("Daily report", summary, [_LEGEND, *notes], sections)


def _table(rows: Sequence[Row]) -> str:
    if not rows:
        return ""
    table = [{name: it for name, it in asdict(each).items() if name != "member"} for each in rows]
    texts = [name for name in table[0] if any(isinstance(it[name], str) for it in table)]
    numbers = [name for name in table[0] if name not in texts]
    groups = (
        [it for it in texts if it not in _ASIDES],
        numbers,
        [it for it in texts if it in _ASIDES],
    )
    lines = [row("th", *([name.capitalize() for name in group] for group in groups))]
    lines += [row("td", *([_cell(it[name]) for name in group] for group in groups)) for it in table]
    return f"<h3>{rows[0].title}</h3><table>{''.join(lines)}</table>"


def _cell(value: object) -> str:
    return figure_text(value) if isinstance(value, int | float) else str(value or "")


def _plots(found: Daily, member: str) -> Iterator[str]:
    days = [
        (day, it) for (day, name), it in sorted(found.days.items()) if name == member and it.shares
    ]
    bars: defaultdict[str, dict[int, float]] = defaultdict(dict)
    ticks = {}
    for number, (day, it) in enumerate(days):
        minutes = [minute for by_minute in it.shares.values() for minute in by_minute]
        first, length = min(minutes), max(minutes) - min(minutes) + 1
        if number % -(-len(days) // _MOST_TICKS) == 0:
            ticks[number * SLICES // len(days)] = day
        for reason, by_minute in it.shares.items():
            for minute, share in by_minute.items():
                index = int((number + (minute - first) / length) * SLICES / len(days))
                bars[reason][index] = max(share, bars[reason].get(index, 0))
    for reason, shares in sorted(bars.items()):
        highest = max(shares, key=shares.__getitem__)
        drawn = plot(shares, highest, 1, (f"peak {shares[highest]:.0%}", "limit"), ticks)
        yield f"<figure><figcaption><b>{reason}</b></figcaption>{drawn}</figure>"
