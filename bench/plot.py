"""Drawing size against pack time, as SVG."""

import math
from dataclasses import dataclass
from html import escape

from trees import Result

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 440, 300, 56, 50, 34, 44
OURS, THEIRS = "#0b62c4", "#b3480b"


@dataclass(frozen=True)
class Point:
    name: str
    seconds: float
    megabytes: float


def svg(results: dict[str, list[Result]]) -> str:
    trees = {
        tree: [Point(it.name, it.pack.seconds, it.size / 1e6) for it in of_tree]
        for tree, of_tree in results.items()
    }
    width, height = 2 * WIDTH, math.ceil(len(trees) / 2) * HEIGHT + 30
    panels = [
        f'<g transform="translate({index % 2 * WIDTH} {index // 2 * HEIGHT})">\n{panel(*tree)}</g>'
        for index, tree in enumerate(trees.items())
    ]
    legend = "Blue: Refrain's levels. Brown: its peers. Lower and further left is better."
    return "\n".join(
        [
            (
                f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}"'
                ' font-family="sans-serif" font-size="11">'
            ),
            '<rect width="100%" height="100%" fill="white"/>',
            *panels,
            text(width / 2, height - 10, legend, 'font-size="13"'),
            "</svg>\n",
        ]
    )


def text(x: float, y: float, words: str, style: str = "", anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" {style}>{escape(words)}</text>'


def panel(tree: str, points: list[Point]) -> str:
    first = math.floor(math.log10(min(point.seconds for point in points)))
    last = max(first + 1, math.ceil(math.log10(max(point.seconds for point in points))))
    largest = max(point.megabytes for point in points)
    unit = 10.0 ** math.floor(math.log10(largest / 6))
    step = next(unit * times for times in (1, 2, 5, 10) if largest / (unit * times) <= 6)
    steps = math.ceil(largest / step)

    def x(seconds: float) -> float:
        return LEFT + (math.log10(seconds) - first) / (last - first) * (WIDTH - LEFT - RIGHT)

    def y(megabytes: float) -> float:
        return HEIGHT - BOTTOM - megabytes / (steps * step) * (HEIGHT - TOP - BOTTOM)

    parts = [
        text(WIDTH / 2, TOP - 14, tree, 'font-size="14" font-weight="bold"'),
        text(WIDTH / 2, HEIGHT - 12, "pack time, seconds"),
        text(-HEIGHT / 2, 16, "archive, MB", 'transform="rotate(-90)"'),
    ]
    for seconds in (10.0**power for power in range(first, last + 1)):
        parts.append(f'<path d="M{x(seconds):.0f} {TOP}V{y(0):.0f}" stroke="#ddd"/>')
        parts.append(text(x(seconds), y(0) + 15, f"{seconds:g}"))
    for megabytes in (count * step for count in range(steps + 1)):
        parts.append(f'<path d="M{LEFT} {y(megabytes):.0f}H{WIDTH - RIGHT}" stroke="#ddd"/>')
        parts.append(text(LEFT - 6, y(megabytes) + 4, f"{megabytes:g}", anchor="end"))
    labelled: list[tuple[float, float]] = []
    for point in points:
        at = x(point.seconds), y(point.megabytes)
        level = point.name.removeprefix("refrain-")
        colour = f'fill="{THEIRS if level == point.name else OURS}"'
        parts.append(f'<circle cx="{at[0]:.1f}" cy="{at[1]:.1f}" r="3" {colour}/>')
        # Levels go below their points and peers beside them, unless a label is there already.
        left, base = (at[0] + 6, at[1] + 2) if level == point.name else (at[0] - 3, at[1] + 14)
        while any(abs(left - a) < 7 * len(level) and abs(base - b) < 10 for a, b in labelled):
            base += 5
        labelled.append((left, base))
        parts.append(text(left, base, level, colour, "start"))
    return "\n".join(parts)
