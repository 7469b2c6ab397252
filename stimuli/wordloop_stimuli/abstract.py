"""Draws abstract pictures in the line style and colours of the concrete ones."""

import math
import random

_COLOURS = ["#92d3f5", "#ea5a47", "#fcea2b", "#b1cc33", "#f4aa41", "#b399c8", "#ffa7c0", "#a57939"]


def draw_abstract(number: int) -> str:
    """The same SVG for the same number, in every Python version."""
    draw = random.Random(number).random  # only random() is promised to stay the same
    shapes = []
    for size in (30, 22, 15, 9):
        room = 32 - size
        x, y = 36 + room * (2 * draw() - 1), 36 + room * (2 * draw() - 1)
        corners = []
        for corner in range(9):
            angle, radius = (corner + draw()) * math.tau / 9, size * (0.25 + 0.85 * draw())
            corners.append((x + radius * math.cos(angle), y + radius * math.sin(angle)))
        pairs = list(zip(corners, corners[1:] + corners[:1], strict=True))
        middles = [f"{(a[0] + b[0]) / 2:.1f} {(a[1] + b[1]) / 2:.1f}" for a, b in pairs]
        curves = (f"Q{c[0]:.1f} {c[1]:.1f} {m}" for c, m in zip(corners, middles, strict=True))
        colour = _COLOURS[int(draw() * len(_COLOURS))]
        shapes.append(f'<path d="M{middles[-1]}{"".join(curves)}Z" fill="{colour}"/>')
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 72 72" stroke="#000" '
        f'stroke-width="2" stroke-linejoin="round">{"".join(shapes)}</svg>'
    )
