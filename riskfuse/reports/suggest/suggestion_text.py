"""A suggestion as a table for the terminal."""

from collections.abc import Iterator
from typing import Final

from riskfuse.reports.formatting import aligned, counted
from riskfuse.reports.suggest.suggestion import Suggestion

MOST_ROWS: Final = 60


def advice_lines(suggestion: Suggestion) -> Iterator[str]:
    header = ["member", "where", "figure", *map(str.lower, suggestion.headings())]
    rows = [
        [it.setting.member, it.where(), it.reason, *suggestion.figures(it)]
        for it in suggestion.advice[:MOST_ROWS]
    ]
    yield from (suggestion.summary(), *suggestion.notes, "")
    yield from aligned([header, *rows], right=range(3, len(header)))
    if len(suggestion.advice) > MOST_ROWS:
        yield f"... and {counted(len(suggestion.advice) - MOST_ROWS, 'more limit')}"
