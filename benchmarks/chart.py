"""Drawing the bar chart of Doorward and its peers, as an SVG that suits a light page or a dark one."""

from collections.abc import Mapping
from html import escape

TITLE = "Requests a second for the signed-in user's profile, on one core"
WIDTH, LABEL_WIDTH, LONGEST_BAR, TOP, ROW_HEIGHT, BAR_HEIGHT = 640, 200, 370, 36, 30, 20
# Each has a contrast of at least 4 to 1 with both white and a near black.
DOORWARD_COLOUR, NEUTRAL_COLOUR = "#2f7de1", "#747b85"


def draw(rates: Mapping[str, float]) -> str:
    ranked = sorted(rates.items(), key=lambda entry: -entry[1])
    height = TOP + ROW_HEIGHT * len(ranked)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}"'
        f' viewBox="0 0 {WIDTH} {height}" role="img"'
        f' font-family="system-ui, sans-serif" font-size="14" font-weight="600" fill="{NEUTRAL_COLOUR}">',
        f"<title>{TITLE}</title>",
        f'<text y="18">{TITLE}</text>',
    ]
    for rank, (name, rate) in enumerate(ranked):
        top, length = TOP + ROW_HEIGHT * rank, round(LONGEST_BAR * rate / ranked[0][1])
        lines += [
            f'<g fill="{DOORWARD_COLOUR if name.startswith("Doorward") else NEUTRAL_COLOUR}">',
            f'  <text x="{LABEL_WIDTH - 10}" y="{top + 15}" text-anchor="end">{escape(name)}</text>',
            f'  <rect x="{LABEL_WIDTH}" y="{top}" width="{length}" height="{BAR_HEIGHT}" rx="2"/>',
            f'  <text x="{LABEL_WIDTH + length + 8}" y="{top + 15}">{rate:,.0f}</text>',
            "</g>",
        ]
    return "\n".join([*lines, "</svg>\n"])
