"""The errors that end a worker, which never skips input. Each message says what to do."""

from typing import Final

from riskfuse.engine.base.rulebook import EDITION
from riskfuse.errors import RiskfuseError

_START_AFRESH: Final = (
    "start afresh under a new --prefix, with what `riskfuse state export --salvage` can save"
)


class FatalError(RiskfuseError):
    """An error that retrying cannot cure, unlike a broker that is out of reach."""


class Truncated(FatalError):
    """A partition no longer holds what was read from it."""


def aged_out(where: str, needed: int, oldest: int) -> FatalError:
    return FatalError(
        f"offset {needed} of {where} is needed but has aged out (the oldest kept is {oldest}), "
        f"and riskfuse never skips ahead; {_START_AFRESH}; then raise the topics' retention"
    )


def truncated(where: str, needed: int) -> Truncated:
    return Truncated(
        f"{where} does not hold what was read from it up to offset {needed}, so it has been "
        f"truncated or made anew; {_START_AFRESH}"
    )


def deleted(topic: str) -> FatalError:
    return FatalError(
        f"{topic} has been deleted; if it never held a record, run `riskfuse topics create`, "
        f"and otherwise {_START_AFRESH}"
    )


def made_again(topic: str) -> FatalError:
    return FatalError(
        f"{topic} has been deleted and made again, so the offsets in its history now name other "
        f"records; {_START_AFRESH}"
    )


def later_edition(what: str, edition: int) -> FatalError:
    return FatalError(
        f"{what} is of edition {edition} of the rules, and this riskfuse knows them only up to "
        f"edition {EDITION}: upgrade it"
    )


def repartitioned(topic: str, then: int) -> FatalError:
    return FatalError(
        f"{topic} no longer has the {then} partitions that its history was written with, "
        f"so members would move away from their counts and blocks; {_START_AFRESH}"
    )


def unreadable_journal(where: str, offset: int, cause: str) -> FatalError:
    return FatalError(
        f"cannot follow offset {offset} of {where}: {cause}; run the riskfuse that wrote it or a "
        f"newer one, or {_START_AFRESH}"
    )


def diverged(shard: int, step: int, then: int, now: int) -> FatalError:
    return FatalError(
        f"step {step} of shard {shard} gave {then} decisions, and gives "
        f"{'different ones' if now == then else now} now, so going on could lose or double "
        "one; after an upgrade, run the former version, end it with SIGTERM so that it leaves a "
        "checkpoint at the journal's end, and then start this one; otherwise an input has been "
        f"truncated, so {_START_AFRESH}"
    )
