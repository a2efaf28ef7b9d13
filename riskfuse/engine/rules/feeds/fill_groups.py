"""A fill that cannot be tied to a group counts in the member's own program, and not its group's."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting


def check_unknown_group(
    programs: ProgramSet, own: CountingProgram, market: str, out: Outbox
) -> None:
    """Called once an execution with no group and no known order has been counted in `own`."""
    for group in sorted(programs.by_group):
        if not group or not programs.has_program(group, market):
            continue
        program = programs.peek(group, market)
        for limit in program.execution_limits():
            figure = limit.figure_at(out.ts, out.rulebook)
            if _could_pass(limit, figure, own.limits.get(limit.reason)):
                _alert(
                    f"{out.member}'s execution {out.cause} names no group and no known order. If "
                    f"it is of group {group}, that group's {limit.reason} has not counted it.",
                    group,
                    market,
                    out,
                )
                return


def alert_of_early_fill(group: str, market: str, out: Outbox) -> None:
    finding = (
        f"{out.member}'s order {out.cause} came after a fill of it that named no group, so the "
        f"limits of group {group} have not counted that fill."
    )
    _alert(finding, group, market, out)


def _could_pass(limit: Limit, figure: int | float, own: Limit | None) -> bool:
    return own is None or figure + own.shown_figure() > limit.shown_limit()


def _alert(finding: str, group: str, market: str, out: Outbox) -> None:
    if gap := out.new_gap(_REASON.code):
        out.tell(gap, finding, markets=[market], group=group)


_MEMORY = RulebookSetting("order_memory", 10_000, between(2, 10_000_000))
_REASON = Reason(
    "fill_without_group",
    advice="Have the producer name the group on each execution.",
    decided_by=(_MEMORY,),
)

RULE = Rule(_MEMORY, _REASON)
