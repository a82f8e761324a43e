"""A branch as a π circuit behind an ideal transformer, seen from each of its two ends."""

from cmath import rect
from math import radians
from typing import NamedTuple

from opflab.errors import refuse
from opflab.network.elements import Label
from opflab.network.grid import Grid


class End(NamedTuple):
    """The current into the branch here is `(g_own + j b_own) V_near - (g + j b) V_far`.

    On a plain line without charging, both pairs are the series admittance. They are per unit times the base power, so
    that powers come out in MW and MVAr.
    """

    near: Label
    far: Label
    g_own: float
    b_own: float
    g: float
    b: float


def branch_ends(grid: Grid) -> dict[tuple[Label, str], End]:
    """Both ends of every branch, under (branch, "from") and (branch, "to")."""
    shorted = [k for k, line in grid.branches.items() if line.r_pu == line.x_pu == 0]
    refuse([f"{grid.network.name}: branch {k!r}: r_pu and x_pu are both 0, and AC needs an impedance" for k in shorted])
    ends = {}
    for k, line in grid.branches.items():
        series = grid.base_mva / complex(line.r_pu, line.x_pu)
        own = series + 0.5j * grid.base_mva * line.b_pu
        ratio = rect(line.tap, radians(line.shift_deg))
        ends[k, "from"] = _end(line.from_bus, line.to_bus, own / line.tap**2, series / ratio.conjugate())
        ends[k, "to"] = _end(line.to_bus, line.from_bus, own, series / ratio)
    return ends


def _end(near: Label, far: Label, own: complex, across: complex) -> End:
    return End(near, far, own.real, own.imag, across.real, across.imag)
