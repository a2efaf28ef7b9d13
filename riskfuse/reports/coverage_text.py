"""Prints members' coverage, with which both `riskfuse check` and `riskfuse status` end."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from typing import Final

from riskfuse.engine.coverage import CoverageRow, LimitCoverage, is_idle
from riskfuse.reports.formatting import aligned, and_more, counted

MAX_MEMBERS_IN_FULL: Final = 25
_MAX_NAMES: Final = 10


def coverage_lines(rows: Sequence[CoverageRow], zone: tzinfo, *, in_full: bool) -> list[str]:
    """Of many members it gives only who has which weakness, unless `in_full`."""
    rows = sorted(rows, key=lambda row: row["member"])
    if in_full or len(rows) <= MAX_MEMBERS_IN_FULL:
        return [line for row in rows for line in _member_lines(row, zone)]
    members: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for weakness in dict.fromkeys(_weaknesses(row)) or ["no weakness found"]:
            members[weakness].append(row["member"])
    lines = [f"{weakness}: {_listed(names)}" for weakness, names in members.items()]
    return [*lines, f"Add --coverage to see each of the {len(rows):,} members in full."]


def _member_lines(row: CoverageRow, zone: tzinfo) -> Iterator[str]:
    times = {"order": row["last_order"], "quote": row["last_quote"]}
    times["execution"] = row["last_execution"]
    facts = [f"last {kind} {_time(ts, zone)}" for kind, ts in times.items() if ts]
    if row["open_orders"]:
        facts.append(f"{counted(row['open_orders'], 'order')} open")
    if row["forgotten_orders"]:
        facts.append(f"{row['forgotten_orders']:,} more forgotten for want of room")
    if row["repeats"]:
        facts.append(f"{counted(row['repeats'], 'repeat')} ignored")
    yield f"{row['member']}: {', '.join(facts) or 'no event has been seen'}"
    table = []
    for setting in row["settings"]:
        by_state: dict[str, list[str]] = defaultdict(list)
        for limit in setting["limits"]:
            name = limit["reason"] + (" (default)" if limit["is_default"] else "")
            by_state[_state(limit, zone)].append(name)
        table += [(setting["where"], ", ".join(names), state) for state, names in by_state.items()]
    lines = aligned(table) + and_more(row["more_settings"], "setting")
    if row["not_set"]:
        lines.append(f"Not set: {', '.join(row['not_set'])}")
    for gap in row["gaps"]:
        often = f"{counted(gap['count'], 'time')}, last {_time(gap['ts'], zone)}"
        lines.append(f"{gap['reason']} ({often}): {gap['message']}")
    yield from (f"  {line}" for line in lines)


def _state(limit: LimitCoverage, zone: tzinfo) -> str:
    if limit["cannot_bite"]:
        return f"cannot bite: {limit['cannot_bite']}"
    return f"last input {_time(limit['last_input'], zone)}" if limit["last_input"] else "no input"


def _weaknesses(row: CoverageRow) -> Iterator[str]:
    yield from (gap["reason"] for gap in row["gaps"])
    for setting in row["settings"]:
        if is_idle(setting):
            yield "a setting has had no input"
        for limit in setting["limits"]:
            if limit["cannot_bite"]:
                yield f"a limit cannot bite, since {limit['cannot_bite']}"
    if "max_daily_notional" in row["not_set"]:
        yield "no daily limit"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES:,} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more


def _time(utc: str, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(utc[:19] + 'Z').astimezone(zone):%Y-%m-%d %H:%M:%S}"
