"""A symbol that is not in OCC form is read as a stock: its own class, and a hundredth the value."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.schemas.symbols import Series


def check(series: Series, out: Outbox) -> None:
    if series.is_misread and (gap := out.new_gap(_REASON.code)):
        finding = (
            f"{out.member}'s symbol {series.symbol!r} looks like an option, but is read as a "
            "stock. So it misses its class's limits, and is valued at a hundredth."
        )
        out.tell(gap, finding)


_REASON = Reason(
    "unread_symbol", advice="Have the producer send OCC symbols, such as XYZ261218C00100000."
)

RULE = Rule(_REASON)
