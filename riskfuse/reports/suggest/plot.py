"""Plots one figure against its suggested limit, as inline SVG. `page.css` has its colours."""

from html import escape
from typing import Final

from riskfuse.reports.suggest.peaks import SLICES, slice_of
from riskfuse.reports.suggest.suggestion import SuggestedLimit, peak_text

_SLICE_WIDTH: Final = 4
_WIDTH: Final = SLICES * _SLICE_WIDTH
_TOP: Final = 20
_BASE: Final = 120
_HEIGHT: Final = 140


def plot(suggested: SuggestedLimit, span: tuple[int, int], end_labels: tuple[str, str]) -> str:
    """Draws a bar for the highest figure in each slice of the time span."""
    peak, peak_slice = suggested.peak, slice_of(suggested.peak.ts, span)
    limit_y = _TOP if suggested.limit else _BASE

    def bar(index: int) -> str:
        height = max(1.0, (_BASE - _TOP) * peak.slices[index] / max(1, suggested.limit))
        return f"M{index * _SLICE_WIDTH} {_BASE}v-{height:.0f}h{_SLICE_WIDTH - 1}V{_BASE}z"

    label = f"{suggested.reason} over time: a peak of {peak_text(peak)}, limit {suggested.limit:,}"
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(label)}">'
        f'<path class="use" d="{"".join(map(bar, sorted(peak.slices)))}"/>'
        f'<path class="peak" d="{bar(peak_slice)}"/>'
        f'<path class="axis" d="M0 {_BASE + 0.5}H{_WIDTH}"/>'
        f'<path class="limit" d="M0 {limit_y - 0.5}H{_WIDTH}"/>'
        f'<text class="limit" x="{_WIDTH}" y="{_TOP - 6}" text-anchor="end">'
        f"limit {suggested.limit:,}</text>"
        f'<text class="peak" y="{_TOP - 6}">peak {peak_text(peak)}</text>'
        f'<text y="{_HEIGHT - 4}">{escape(end_labels[0])}</text>'
        f'<text x="{_WIDTH}" y="{_HEIGHT - 4}" text-anchor="end">{escape(end_labels[1])}</text>'
        "</svg>"
    )
