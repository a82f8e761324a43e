"""A branch as a π circuit behind an ideal transformer, seen from each of its two ends."""

from math import radians
from typing import NamedTuple

import pyomo.environ as pyo

from opflab.models.parts.base import Model, Quantity
from opflab.network.elements import Label
from opflab.network.grid import Grid


class End(NamedTuple):
    """The current into the branch here is `(g_own + j b_own) V_near - (g + j b) V_far`.

    On a plain line without charging, both pairs are the series admittance. They are per unit times the base power, so
    that powers come out in MW and MVAr.
    """

    near: Label
    far: Label
    g_own: Quantity
    b_own: Quantity
    g: Quantity
    b: Quantity


def branch_ends(m: Model, grid: Grid) -> dict[tuple[Label, str], End]:
    """Both ends of every branch, under (branch, "from") and (branch, "to"). A tap or a shift may be a variable."""
    grid.require_impedances()
    taps, shifts = (dict(getattr(m, name, {}).items()) for name in ("tap", "shift"))
    ends = {}
    for k, line in grid.branches.items():
        series = grid.base_mva / complex(line.r_pu, line.x_pu)
        g, b, b_own = series.real, series.imag, series.imag + grid.base_mva * line.b_pu / 2
        tap, shift = taps.get(k, line.tap), shifts.get(k, radians(line.shift_deg))
        cos, sin = (pyo.cos(shift) / tap, pyo.sin(shift) / tap) if k in shifts or shift else (1 / tap, 0.0)
        i, j = line.from_bus, line.to_bus
        ends[k, "from"] = End(i, j, g / tap**2, b_own / tap**2, g * cos - b * sin, b * cos + g * sin)
        ends[k, "to"] = End(j, i, g, b_own, g * cos + b * sin, b * cos - g * sin)
    return ends
