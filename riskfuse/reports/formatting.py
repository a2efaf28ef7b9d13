"""Formats the counts, times, tables and sections that reports print."""

from collections.abc import Container, Iterator, Mapping, Sequence
from datetime import datetime, tzinfo

from riskfuse.schemas.text import printable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def and_more(count: int, noun: str) -> list[str]:
    """The line that ends a shortened list, if anything was left out."""
    return [f"... and {counted(count, f'more {noun}')}"] if count > 0 else []


def local_time(ts: int, zone: tzinfo) -> str:
    """Such as `2024-03-12 10:15:00.550`, with six or nine decimals if the time needs them."""
    seconds, nanoseconds = divmod(ts, 1_000_000_000)
    decimals = f"{nanoseconds:09d}".removesuffix("000").removesuffix("000")
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M:%S}.{decimals}"


def time_range(first_ns: int, last_ns: int, zone: tzinfo) -> str:
    """Such as `2024-03-12 09:30:00 to 16:00:00`. The second date is shown only if it differs."""
    first, last = local_time(first_ns, zone)[:19], local_time(last_ns, zone)[:19]
    return f"{first} to {last.removeprefix(first[:11])}"


def quarter_text(month: int) -> str:
    return f"{month // 12}-Q{month % 12 // 3 + 1}"


def section_lines(sections: Mapping[str, list[str]]) -> Iterator[str]:
    """Each title with its lines indented below it. An empty section is left out."""
    for title, lines in sections.items():
        if lines:
            yield from ("", title, *(printable(f"  {line}") for line in lines))


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """Lays out a table as lines. `right` has the indexes of the right-aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pattern = "  ".join(f"{{:{'>' if at in right else '<'}{n}}}" for at, n in enumerate(widths))
    return [pattern.format(*row).rstrip() for row in cells]


def table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Container[int]) -> list[str]:
    """Lays out rows under a header, or returns no lines if there are no rows."""
    return aligned([header, *rows], right) if rows else []
