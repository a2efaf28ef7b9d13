"""Which edition of the rules a shard's input was, or will be, decided under.

An edition is a set of rules. A worker decides new input under its own, and everything that follows
the journal decides a step under the step's. So a release never changes what was already decided.
"""

from bisect import bisect_right

from riskfuse.engine.base.rulebook import EDITION


def starts_with_todays(starts: list[int], controls_offset: int) -> list[int]:
    """The offsets in `controls` at which editions 2, 3 and so on begin, up to today's.

    `starts` are those that the journal has, and `controls_offset` is where the journal ends.
    """
    return starts + [controls_offset] * (EDITION - 1 - len(starts))


def edition_at(starts: list[int], controls_offset: int) -> int:
    return 1 + bisect_right(starts, controls_offset)
