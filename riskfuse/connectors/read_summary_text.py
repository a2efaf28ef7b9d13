"""The account of a run's input, in words."""

from collections.abc import Sequence
from typing import Final

from riskfuse.connectors.read_summary import ReadRemark, ReadSummary

_MOST_FILES: Final = 10


def summary_lines(summaries: Sequence[ReadSummary], engine_repeats: int = 0) -> list[str]:
    """`engine_repeats` are records that the files gave, and that the engine had seen before."""
    given = sum(summary.used for summary in summaries)
    repeats = min(engine_repeats, given)
    lines = [
        f"Input: {sum(summary.read for summary in summaries):,} read, "
        f"{given - repeats:,} used, "
        f"{sum(summary.repeated for summary in summaries) + repeats:,} repeated, "
        f"{sum(summary.not_relevant for summary in summaries):,} not relevant, "
        f"{sum(summary.skipped for summary in summaries):,} skipped"
    ]
    listed = [
        summary
        for summary in summaries
        if len(summaries) <= _MOST_FILES or summary.skipped or summary.notes
    ]
    for summary in listed:
        lines += _file_lines(summary)
    if len(listed) < len(summaries):
        lines.append(f"  {len(summaries) - len(listed):,} files had nothing skipped or noted")
    return lines


def _file_lines(summary: ReadSummary) -> list[str]:
    kind = f" ({summary.format})" if summary.format else ""
    lines = [f"  {summary.name}{kind}: {summary.read:,} read"]
    for label, remarks in (
        ("skipped", summary.skip_causes),
        ("not relevant", summary.irrelevant_kinds),
        ("note", summary.notes),
    ):
        lines += [f"    {label}: {text}{_extent(remark)}" for text, remark in remarks.items()]
    return lines


def _extent(remark: ReadRemark) -> str:
    place = f"line {remark.first}" if isinstance(remark.first, int) else remark.first
    if remark.count == 1:
        return f" ({place})" if remark.first else ""
    more = f"{remark.count - 1:,} more"
    return f" ({place} and {more})" if remark.first else f" ({remark.count:,})"
