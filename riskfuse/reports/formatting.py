"""Counts, times and columns, as reports show them to people."""

from collections.abc import Container, Sequence
from datetime import datetime, tzinfo

from riskfuse.schemas.text import printable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def local_time(ts: int, zone: tzinfo) -> str:
    """With as many of milli-, micro- and nanoseconds as it has."""
    seconds, nanoseconds = divmod(ts, 1_000_000_000)
    decimals = f"{nanoseconds:09d}".removesuffix("000").removesuffix("000")
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M:%S}.{decimals}"


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """A line for each row. The columns whose indexes are in `right` are set to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pattern = "  ".join(f"{{:{'>' if at in right else '<'}{n}}}" for at, n in enumerate(widths))
    return [pattern.format(*row).rstrip() for row in cells]
