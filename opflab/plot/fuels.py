"""Groups generators by their column `fuel`, and gives each fuel its usual colour and its place in a stack."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex, to_rgb

from opflab.network.cells import is_blank
from opflab.plot.colours import BLUE, GREEN, ORANGE, PURPLE, RED, SKY
from opflab.plot.style import Look, name_of

MAX_FUELS = 12  # the smaller ones are drawn as one


class Family(NamedTuple):
    """Fuels of one kind, such as "gas", "CCGT" and "OCGT". They share a colour, in different shades."""

    colour: str
    words: str  # a regular expression for one word of a fuel's name, in lower case


# From the bottom of a stack to its top. What runs steadily lies low, and what follows the weather lies high.
FAMILIES = {
    "nuclear": Family(PURPLE, "nuclear|uranium"),
    "geothermal": Family(RED, "geothermal"),
    "lignite": Family("#8C510A", "lignite|brown|peat"),
    "coal": Family("#555555", "(hard)?coal"),
    "biomass": Family(GREEN, r"bio\w*|wood|waste"),
    "gas": Family(ORANGE, "gas|ng|lng|ccgt|ocgt"),
    "oil": Family("#882255", "oil|diesel|petroleum"),
    "unknown": Family("", ""),
    "hydro": Family(BLUE, "hydro(power|electric)?|water|ror|river|reservoir"),
    "wind": Family(SKY, "(on|off)?wind"),
    "solar": Family("#F0E442", "solar|sun|pv|rtpv|csp|photovoltaics?"),
}
SPARE_COLOURS = ("#44AA99", "#332288", "#DDCC77", "#AA4499", "#117733", "#CC6677")  # for unknown fuels
SHADES = ((0.0, ""), (0.45, "\\\\"), (0.2, "--"), (0.6, "||"))  # the share of white, and the hatch
REST: Look = {"facecolor": "#BBBBBB"}


class Fuel(NamedTuple):
    name: str  # as a figure shows it
    members: np.ndarray  # the positions of its generators
    look: Look


def fuel_names(table: pd.DataFrame) -> list[str]:
    """The fuel of each row as text, which is empty if none is given."""
    cells = table["fuel"].tolist() if "fuel" in table else [None] * len(table)
    return ["" if is_blank(cell) else str(cell).strip() for cell in cells]


def family_of(fuel: str) -> str:
    """The family of the first word that has one. So "Fossil Brown coal" is lignite, and "hydrogen" is unknown."""
    for word in re.findall("[a-z]+", fuel.lower()):
        for name, family in FAMILIES.items():
            if re.fullmatch(family.words, word):
                return name
    return "unknown"


def grouped_by_fuel(names: Sequence[str], sizes: np.ndarray) -> list[Fuel]:
    """The fuels in the order of a stack, from each generator's fuel and size. A fuel whose size is 0 is left out."""
    fuel_of = np.array(names, dtype=object)
    looks = _looks(set(names) - {""})  # of all fuels, so that each has the same look on every day
    totals = {name: sizes[fuel_of == name].sum() for name in [*looks, ""]}
    in_use = [name for name in looks if totals[name] > 0]
    largest_first = sorted(in_use, key=lambda name: -totals[name])
    smallest = largest_first[MAX_FUELS - 1 :] if len(in_use) > MAX_FUELS else []
    fuels = [
        Fuel(name_of(name), np.flatnonzero(fuel_of == name), looks[name]) for name in in_use if name not in smallest
    ]
    if smallest or totals[""] > 0:
        members = np.flatnonzero([name == "" or name in smallest for name in names])
        fuels.append(Fuel("Other fuels" if smallest else "No fuel given", members, REST))
    return fuels


def _looks(fuels: set[str]) -> dict[str, Look]:
    """The look of each fuel, in the order of a stack. Fuels with the same colour differ in shade and in hatch."""
    order = list(FAMILIES)
    spare_colours = cycle(SPARE_COLOURS)
    times_used: Counter[str] = Counter()
    looks: dict[str, Look] = {}
    for fuel in sorted(fuels, key=lambda fuel: (order.index(family_of(fuel)), fuel)):
        colour = FAMILIES[family_of(fuel)].colour or next(spare_colours)
        white, hatch = SHADES[times_used[colour] % len(SHADES)]
        times_used[colour] += 1
        shade = to_hex((1 - white) * np.array(to_rgb(colour)) + white)
        looks[fuel] = {"facecolor": shade, "edgecolor": "white", "hatch": hatch}
    return looks
