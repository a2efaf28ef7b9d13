"""The account of a run's input, in words."""

from collections.abc import Sequence
from typing import Final

from riskfuse.connectors.files.read_summary import ReadRemark, ReadSummary

_MOST_FILES: Final = 10


def account_lines(accounts: Sequence[ReadSummary], engine_repeats: int = 0) -> list[str]:
    """`engine_repeats` are records that the files gave, and that the engine had seen before."""
    given = sum(account.used for account in accounts)
    repeats = min(engine_repeats, given)
    lines = [
        f"Input: {sum(account.read for account in accounts):,} read, "
        f"{given - repeats:,} used, "
        f"{sum(account.repeated for account in accounts) + repeats:,} repeated, "
        f"{sum(account.not_relevant for account in accounts):,} not relevant, "
        f"{sum(account.skipped for account in accounts):,} skipped"
    ]
    listed = [
        account
        for account in accounts
        if len(accounts) <= _MOST_FILES or account.skipped or account.notes
    ]
    for account in listed:
        lines += _file_lines(account)
    if len(listed) < len(accounts):
        lines.append(f"  {len(accounts) - len(listed):,} files had nothing skipped or noted")
    return lines


def _file_lines(account: ReadSummary) -> list[str]:
    kind = f" ({account.format})" if account.format else ""
    lines = [f"  {account.name}{kind}: {account.read:,} read"]
    for label, remarks in (
        ("skipped", account.skip_causes),
        ("not relevant", account.irrelevant_kinds),
        ("note", account.notes),
    ):
        lines += [f"    {label}: {text}{_extent(remark)}" for text, remark in remarks.items()]
    return lines


def _extent(remark: ReadRemark) -> str:
    place = f"line {remark.first}" if isinstance(remark.first, int) else remark.first
    if remark.count == 1:
        return f" ({place})" if remark.first else ""
    more = f"{remark.count - 1:,} more"
    return f" ({place} and {more})" if remark.first else f" ({remark.count:,})"
