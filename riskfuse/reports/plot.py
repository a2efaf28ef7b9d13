"""Plots one figure over time against its limit, as inline SVG. `page.css` has its colours."""

from collections.abc import Mapping
from typing import Final

from riskfuse.reports.html import escaped

SLICES: Final = 120

_SLICE_WIDTH: Final = 4
_WIDTH: Final = SLICES * _SLICE_WIDTH
_TOP: Final = 20
_BASE: Final = 120
_HEIGHT: Final = 140


def plot(
    bars: Mapping[int, float],
    peak_slice: int,
    limit: float,
    texts: tuple[str, str],
    ticks: Mapping[int, str],
) -> str:
    """`bars` has the highest figure in each slice. `texts` name the peak and the limit.

    `ticks` label the axis, by the slice at which each begins. One at `SLICES` ends there.
    """
    scale = (_BASE - _TOP) / (max(limit, *bars.values()) or 1)
    limit_y = _BASE - round(limit * scale)

    def bar(index: int) -> str:
        height = max(1.0, scale * bars[index])
        return f"M{index * _SLICE_WIDTH} {_BASE}v-{height:.0f}h{_SLICE_WIDTH - 1}V{_BASE}z"

    def tick(index: int) -> str:
        anchor = ' text-anchor="end"' * (index == SLICES)
        place = f'x="{index * _SLICE_WIDTH}" y="{_HEIGHT - 4}"'
        return f"<text {place}{anchor}>{escaped(ticks[index])}</text>"

    peak_text, limit_text = map(escaped, texts)
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{peak_text}, {limit_text}">'
        f'<path class="use" d="{"".join(map(bar, sorted(bars)))}"/>'
        f'<path class="peak" d="{bar(peak_slice)}"/>'
        f'<path class="axis" d="M0 {_BASE + 0.5}H{_WIDTH}"/>'
        f'<path class="limit" d="M0 {limit_y - 0.5}H{_WIDTH}"/>'
        f'<text class="limit" x="{_WIDTH}" y="{_TOP - 6}" text-anchor="end">{limit_text}</text>'
        f'<text class="peak" y="{_TOP - 6}">{peak_text}</text>'
        f"{''.join(map(tick, ticks))}</svg>"
    )
