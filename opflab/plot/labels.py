"""Puts each label at the first of its possible places where it covers the least. One unit of data is one point."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from opflab.plot.style import PLAIN

Spot = tuple[complex, complex]  # a point, and the direction from it in which the label lies


class Labeller:
    def __init__(self, ax: Axes, width: float, height: float, size: float) -> None:
        self.ax, self.width, self.height, self.size = ax, width, height, size
        self.ink: list[complex] = []
        self.boxes: list[tuple[complex, complex]] = []  # each as its centre and half of its diagonal

    def avoid_line(self, corners: Sequence[complex]) -> None:
        for start, end in pairwise(corners):
            self.ink += np.linspace(start, end, 2 + int(abs(end - start) / 2)).tolist()

    def avoid_box(self, centre: complex, half: complex) -> None:
        self.boxes.append((centre, half))

    def place(self, text: str, spots: Sequence[Spot], **style: object) -> complex:
        font, lines = FontProperties(size=self.size, weight=style.get("weight", "normal")), text.split("\n")
        across = max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
        half = complex(across / 2 + 1.5, 0.6 * self.size * len(lines) + 0.5)
        ink, (centres, halves) = np.array(self.ink, dtype=complex), np.array(self.boxes, dtype=complex).reshape(-1, 2).T

        def centre_of(point: complex, way: complex, gap: float) -> complex:
            return point + way * (gap + abs(way.real) * half.real + abs(way.imag) * half.imag)

        def cost(centre: complex) -> float:
            inked = ((abs((ink - centre).real) < half.real) & (abs((ink - centre).imag) < half.imag)).sum()
            wide = np.maximum(half.real + halves.real - abs((centres - centre).real), 0)
            tall = np.maximum(half.imag + halves.imag - abs((centres - centre).imag), 0)
            outside = max(half.real - centre.real, centre.real + half.real - self.width, 0)
            outside += max(half.imag - centre.imag, centre.imag + half.imag - self.height, 0)
            return 3 * inked + 50 * (wide * tall > 0).sum() + (wide * tall).sum() + 10 * outside

        options = [(centre_of(*spot, gap), n * 0.3 + gap) for gap in (2, 7, 13) for n, spot in enumerate(spots)]
        centre = min(options, key=lambda option: cost(option[0]) + option[1])[0]
        self.avoid_box(centre, half)
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.4}
        look = {"ha": "center", "va": "center", "size": self.size, "bbox": backing, "zorder": 6}
        self.ax.text(centre.real, centre.imag, text, **look, **PLAIN, **style)
        return centre


def around(point: complex, radius: float, first: complex = 1) -> list[Spot]:
    ways = [first * np.exp(0.25j * np.pi * turn) for turn in (0, 2, -2, 1, -1, 3, -3, 4)]
    return [(point + radius * way, way) for way in ways]
