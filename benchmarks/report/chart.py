"""Findings as a bar chart in SVG."""

from html import escape

from benchmarks.contenders.roster import OURS
from benchmarks.report.findings import Panel

WIDTH = 680
MARGIN = 16
BARS_START = 262
LONGEST_BAR = 310
ROW = 22
# One bar far beyond all the others is cut short, or it would flatten them.
OUTLIER_FACTOR = 4
STYLE = (
    "text{font:13px sans-serif;fill:#24292f}rect{fill:#afb8c1}.paper{fill:#fff}"
    "text.ours,.title{font-weight:bold}rect.ours{fill:#0969da}.title{font-size:14px}"
)


def format_seconds(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:,.1f} ms"


def full_scale(panel: Panel) -> float:
    *_, second_longest, longest = sorted(panel.bars.values())
    return second_longest * 1.15 if longest > second_longest * OUTLIER_FACTOR else longest


def draw_bar(label: str, seconds: float, scale: float, y: int) -> list[str]:
    kind = "ours" if label.startswith(OURS.label) else "peer"
    length = round(LONGEST_BAR * min(seconds / scale, 1))
    end = BARS_START + length
    shapes = [
        f'<text class="{kind}" x="{BARS_START - 8}" y="{y}" text-anchor="end">'
        f"{escape(label)}</text>",
        f'<rect class="{kind}" x="{BARS_START}" y="{y - 12}" width="{length}" height="15"/>',
        f'<text class="{kind}" x="{end + 6}" y="{y}">{format_seconds(seconds)}</text>',
    ]
    if seconds > scale:
        shapes.append(f'<path class="paper" d="M{end - 24} {y + 4}l6 -17h5l-6 17z"/>')
    return shapes


def draw(panels: list[Panel]) -> str:
    shapes = []
    y = 0
    for panel in panels:
        y += ROW + MARGIN // 2
        shapes.append(f'<text class="title" x="{MARGIN}" y="{y}">{escape(panel.title)}</text>')
        for label, seconds in sorted(panel.bars.items(), key=lambda bar: bar[1]):
            y += ROW
            shapes += draw_bar(label, seconds, full_scale(panel), y)
        y += MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
            f'viewBox="0 0 {WIDTH} {y}" role="img">',
            "<title>Median time per request; shorter is better</title>",
            f"<style>{STYLE}</style>",
            '<rect class="paper" width="100%" height="100%"/>',
            *shapes,
            "</svg>\n",
        ]
    )
