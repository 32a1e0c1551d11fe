"""An SVG bar chart of the workloads that have a bound: each side's cost, beside the costliest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from statistics import median

from .report import number
from .rounds import Result

WIDTH = 760
MARGIN = 16
BAR_LEFT = 190
LONGEST_BAR = 460
LINE_HEIGHT = 18
OUR_COLOUR = "#0969da"
PEER_COLOUR = "#afb8c1"


def _text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes}>{escape(content)}</text>'


def _bars(result: Result, top: int) -> Iterator[str]:
    metric = result.workload.metrics[0]
    costs = {side: median(result.values(side, metric)) for side in result.samples}
    yield _text(MARGIN, top, f"{result.workload.title} ({metric.label})", ' font-weight="bold"')
    for line, (side, cost) in enumerate(costs.items(), start=1):
        y = top + line * LINE_HEIGHT
        length = LONGEST_BAR * cost / (max(costs.values()) or 1)
        colour = OUR_COLOUR if side == result.ours else PEER_COLOUR
        yield _text(BAR_LEFT - 8, y, side, ' text-anchor="end"')
        size = f'width="{length:.1f}" height="13"'
        yield f'<rect x="{BAR_LEFT}" y="{y - 11}" {size} fill="{colour}"/>'
        yield _text(BAR_LEFT + length + 6, y, f"{number(cost)} {metric.unit}")


def svg(results: Sequence[Result]) -> Iterator[str]:
    y = MARGIN + LINE_HEIGHT
    body = [_text(MARGIN, y, "Cost per operation: shorter is better. Each group has its scale.")]
    for result in results:
        if result.workload.bound and result.ours in result.samples:
            y += 2 * LINE_HEIGHT
            body.extend(_bars(result, y))
            y += len(result.samples) * LINE_HEIGHT
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + MARGIN}" '
        'font-family="sans-serif" font-size="12" fill="#1f2328">'
    )
    yield '<rect width="100%" height="100%" fill="white"/>'
    yield from body
    yield "</svg>"
