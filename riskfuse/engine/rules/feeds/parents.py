"""Children that execute more than their parent ordered: a runaway too slow for any rate."""

from mypy_extensions import i64

from riskfuse.engine.base.open_orders import FILLED_BY_CHILDREN, ORDERED, OpenOrders
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.rule_table.rule import Reason, Rule


def check(orders: OpenOrders, parent: i64, parent_name: str, out: Outbox) -> None:
    """`parent` is the parent's row, and `parent_name` says which order that is."""
    ordered, filled = orders.rows.get(parent, ORDERED), orders.rows.get(parent, FILLED_BY_CHILDREN)
    if 0 < ordered < filled and (gap := out.new_gap(_REASON.code)):
        finding = (
            f"{out.member}'s {parent_name} is for {int(ordered):,}, but its children have executed "
            f"{int(filled):,}."
        )
        alert = out.tell(gap, finding)
        alert.observed, alert.limit = int(filled), int(ordered)


_REASON = Reason("parent_exceeded", advice="If an algorithm is running away, kill the member.")

RULE = Rule(_REASON)
