"""The rows that show how well each member is protected."""

from collections.abc import Iterator

from riskfuse.engine.coverage import CoverageRow, GapRow, gaps_of, settings_of, summarize
from riskfuse.engine.member import Member


def coverage(member: Member, now_ns: int) -> Iterator[CoverageRow | None]:
    settings = []
    for setting in settings_of(member):
        settings.append(setting)
        yield None
    yield summarize(member, settings)


def gaps(member: Member, now_ns: int) -> Iterator[GapRow]:
    return gaps_of(member)
