"""Which of an execution's fills count towards limits."""

from riskfuse.schemas.events import Fill
from riskfuse.schemas.symbols import parse_series


def counted_fills(fills: list[Fill]) -> list[Fill]:
    """The option legs. A stock or future counts only if no option traded with it."""
    if len(fills) == 1:
        return fills
    return [fill for fill in fills if parse_series(fill.series).is_option] or fills


def contracts_in(fills: list[Fill]) -> int:
    contracts = 0
    for fill in fills:
        contracts += fill.qty
    return contracts
