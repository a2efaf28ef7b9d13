"""What is said when an event is late for a limit's window."""

from typing import Any, Final

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.window import Window
from riskfuse.engine.base.window_stack import WindowStack
from riskfuse.schemas.text import utc_text

PASSED_EARLIER: Final = "passes a limit in its own period, but not in its window, which ends at"


def handle_miss(
    stack: WindowStack[Any], passes_limit: bool, may_hide: bool, market: str, out: Outbox | None
) -> None:
    """Called for an event that missed the present window. A trial, which is silent, has no `out`.

    `passes_limit` says that the late events pass the limit by themselves, and `may_hide` that they
    might do so together with others.
    """
    ahead: Window = stack.present
    has_gone_back = stack.note_miss(passes_limit)
    if out is None:
        return
    if not has_gone_back:
        out.note_late_event(market, may_hide, "missed its window, which ends at", ahead)
    elif gap := out.new_gap("clock_jump", each_minute=True):
        finding = (
            f"{out.member}'s events keep coming at {utc_text(out.ts)}, behind "
            f"{ahead.latest_text()}. Its limits have gone back to the earlier time."
        )
        out.tell(gap, finding, markets=[market])
