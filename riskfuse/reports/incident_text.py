"""An incident report in words. Each section is bounded, and counts what it leaves out."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Final
from zoneinfo import ZoneInfo

from riskfuse.engine.views import LimitUsage
from riskfuse.reports.formatting import aligned, counted, local_time
from riskfuse.reports.incident import Findings, TripGroup, fullness
from riskfuse.schemas.text import figure_text, period_text, printable

MOST_COUNTS: Final = 8
MOST_PEAKS: Final = 30

Row = Sequence[str]


def report_lines(findings: Findings) -> Iterator[str]:
    zone = ZoneInfo(findings.engine.rulebook.timezone)
    yield from _headline(findings, zone)
    sections = {
        "What tripped": _incidents(findings, zone),
        "Trips in all": _trip_counts(findings),
        "Rejected": _reject_counts(findings),
        "Leakage: executed after a pull": _leakage(findings),
        "Other alerts": _alerts(findings),
        "Peak use of limits": _peaks(findings.peaks()),
    }
    for title, lines in sections.items():
        if lines:
            yield from ("", title, *(printable(f"  {line}") for line in lines))


def _headline(findings: Findings, zone: tzinfo) -> Iterator[str]:
    trips, rejected = findings.trips.total(), Counter[str]()
    for (_, _, what), count in findings.rejects.items():
        rejected[what] += count
    facts = [counted(trips, "trip") if trips else "Nothing tripped"]
    facts += [f"{counted(count, what)} rejected" for what, count in sorted(rejected.items())]
    facts += [f"{counted(findings.accepts, 'order')} accepted"] if findings.accepts else []
    yield ", ".join(facts) + "."
    if findings.span_ns is None:
        yield "There are no events in the input."
    else:
        first, last = (local_time(ts, zone)[:19] for ts in findings.span_ns)
        yield f"Events run from {first} to {last.removeprefix(first[:11])}; times are in {zone}."


def _incidents(findings: Findings, zone: tzinfo) -> list[str]:
    lines = []
    for incident in findings.incidents:
        first = incident.commands[0]
        cause = "" if first.cause is None else f" at {first.cause}"
        lines.append(f"{local_time(first.ts, zone)}  {first.reason}{cause}  [{first.id}]")
        lines += [f"  {command.message}" for command in incident.commands[:2]]
        if aftermath := " ".join(_aftermath(incident, zone)):
            lines.append(f"  {aftermath}")
    return lines + _more(findings.trips.total() - len(findings.incidents), "trip")


def _aftermath(incident: TripGroup, zone: tzinfo) -> Iterator[str]:
    if incident.cancelled:
        yield "Resting orders cancelled."
    for count, what in ((incident.rejected_orders, "order"), (incident.rejected_quotes, "quote")):
        if count:
            yield f"{counted(count, what)} rejected."
    if incident.leakage:
        yield f"Leakage: {counted(incident.leakage, 'contract')} executed after the pull."
    if incident.lifted:
        day = local_time(incident.commands[0].ts, zone)[:11]
        when = local_time(incident.lifted_ts, zone)[:19].removeprefix(day)
        by = "" if incident.lifted_by is None else f" by {incident.lifted_by}"
        verb = "Re-enabled" if incident.lifted == incident.blocks else "Partly re-enabled"
        yield f"{verb} at {when}{by}."
    elif incident.blocks:
        yield "Still blocked at the end."


def _trip_counts(findings: Findings) -> list[str]:
    if findings.trips.total() == len(findings.incidents):
        return []
    return _counts([(*key, counted(n, "trip")) for key, n in findings.trips.most_common()])


def _reject_counts(findings: Findings) -> list[str]:
    counts = findings.rejects.most_common()
    return _counts([(member, reason, counted(n, what)) for (member, reason, what), n in counts])


def _leakage(findings: Findings) -> list[str]:
    if findings.leakage.total() == sum(incident.leakage for incident in findings.incidents):
        return []
    return _counts([(name, counted(n, "contract")) for name, n in findings.leakage.most_common()])


def _alerts(findings: Findings) -> list[str]:
    lines = []
    for reason, count in findings.alerts.most_common():
        which = f"{reason} ({count:,}), the first" if count > 1 else reason
        lines.append(f"{which}: {findings.first_alerts[reason].message}")
    return lines


def _peaks(peaks: list[LimitUsage]) -> list[str]:
    """Where not all fit, every member's fullest limit goes before any member's second."""
    peaks.sort(key=lambda usage: (-fullness(usage), usage.member, usage.group or "", usage.reason))
    earlier, ranks = Counter[str](), []
    for position, usage in enumerate(peaks):
        ranks.append((earlier[usage.member], position))
        earlier[usage.member] += 1
    chosen = sorted(position for _, position in sorted(ranks)[:MOST_PEAKS])
    rows: list[Row] = [_peak_row(peaks[position]) for position in chosen]
    if not rows:
        return []
    header = ("member", "rule", "where", "period", "peak", "limit", "use")
    return aligned([header, *rows], right=range(3, 7)) + _more(len(peaks) - len(rows), "limit")


def _peak_row(usage: LimitUsage) -> Row:
    where = ["+".join(usage.markets), usage.option_class, usage.book == "complex" and usage.book]
    # Rounded away from 100%, so that only a limit met exactly shows as that.
    percent = (math.ceil if fullness(usage) > 1 else math.floor)(100 * fullness(usage))
    return (
        usage.member + ("" if usage.group is None else f"/{usage.group}"),
        usage.reason + (" (trial)" if usage.notify_only else ""),
        " ".join(part for part in where if part),
        "" if usage.period_ms is None else period_text(usage.period_ms),
        figure_text(usage.peak),
        figure_text(usage.limit),
        f"{percent:,}%" if usage.limit or not usage.peak else "over",
    )


def _counts(rows: Sequence[Row]) -> list[str]:
    return aligned(rows[:MOST_COUNTS]) + _more(len(rows) - MOST_COUNTS, "line")


def _more(count: int, noun: str) -> list[str]:
    return [f"... and {counted(count, f'more {noun}')}"] if count > 0 else []
