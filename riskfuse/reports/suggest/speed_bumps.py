"""Suggests a Speed Bump for each market maker that has none, from its pulls under new limits."""

from dataclasses import replace
from fractions import Fraction
from typing import Final

from riskfuse.engine.core import Engine
from riskfuse.engine.rule_table.bounds import MAX_COUNT
from riskfuse.reports.suggest.first_pass import FirstPass
from riskfuse.reports.suggest.suggest_options import SuggestOptions
from riskfuse.schemas.controls import Control, QuoteLimits, Rulebook, SpeedBump
from riskfuse.schemas.events import Execution, Quote

PERIOD_MS: Final = 60_000
# A pull or two in a minute is ordinary, and a Speed Bump needs a person to lift it.
FEWEST_TRIPS: Final = 3


def speed_bumps(
    first_pass: FirstPass, suggested: list[Control], can_pull: bool, options: SuggestOptions
) -> list[SpeedBump]:
    """Without `can_pull`, every limit is above its peak, so the history need not be read again."""
    finals = {name: it for engine in first_pass.engines for name, it in engine.members.items()}
    limits = [
        it
        for it in suggested
        if isinstance(it, QuoteLimits) and not finals[it.member].maker.speed_bumps.settings()
    ]
    most = dict.fromkeys((it.member for it in limits), 0)
    if can_pull and most:
        most |= _most_pulls(first_pass, limits)
    return [
        SpeedBump(
            member=member,
            # It trips on reaching its limit, and not on passing it.
            trips=max(FEWEST_TRIPS, options.limit_for(Fraction(pulls)) + 1),
            period_ms=PERIOD_MS,
            note=f"most pulls in a minute under these limits: {pulls}",
        )
        for member, pulls in most.items()
    ]


def _most_pulls(first_pass: FirstPass, limits: list[QuoteLimits]) -> dict[str, int]:
    """Nothing is held out after a pull, so that no later pull is hidden."""
    engine, members = Engine(), dict.fromkeys(it.member for it in limits)
    for control in limits:
        engine.member(control.member).apply(replace(control, reentry_required=False))
    for name in members:
        engine.member(name).apply(SpeedBump(member=name, trips=MAX_COUNT, period_ms=PERIOD_MS))
    for shard, record, appended_ns in first_pass.records():
        is_theirs = isinstance(record, Quote | Execution) and record.member in members
        if is_theirs or (isinstance(record, Rulebook) and shard == 0):
            engine.apply(record, appended_ns)
    bumps = {name: engine.members[name].maker.speed_bumps.all() for name in members}
    return {
        name: max((it.limits[SpeedBump.type].peak for it in programs), default=0)
        for name, programs in bumps.items()
    }
