"""Prints a suggestion as a table for the terminal."""

from collections.abc import Iterator
from typing import Final

from riskfuse.reports.formatting import aligned, and_more
from riskfuse.reports.suggest.suggestion import Suggestion

MAX_ROWS: Final = 60


def suggestion_lines(suggestion: Suggestion) -> Iterator[str]:
    header = ["member", "where", "figure", *map(str.lower, suggestion.headings())]
    rows = [
        [it.control.member, it.where(), it.reason, *suggestion.cells(it)]
        for it in suggestion.limits[:MAX_ROWS]
    ]
    yield from (suggestion.summary(), *suggestion.notes, "")
    yield from aligned([header, *rows], right=range(3, len(header)))
    yield from and_more(len(suggestion.limits) - MAX_ROWS, "limit")
