"""A branch as a π circuit behind an ideal transformer, seen from each of its two ends."""

from math import radians
from typing import NamedTuple

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, entries_of
from opflab.network.elements import Label
from opflab.network.grid import Grid

LIMIT_FORMULAS = {
    "apparent": Doc(r"P_{ij}^2 + Q_{ij}^2 \le \overline{S}_k^2", unit="MVA²"),
    "current": Doc(r"P_{ij}^2 + Q_{ij}^2 \le \overline{S}_k^2 \, |V_i|^2", unit="MVA²"),
    "active": Doc(r"-\overline{S}_k \le P_{ij} \le \overline{S}_k"),
}


def limit_formula(grid: Grid, usual: str) -> Doc:
    """The formula of the line limits, in each kind that the grid has. A branch that names none has the `usual`."""
    kinds = list(dict.fromkeys(line.line_limit or usual for line in grid.branches.values())) or [usual]
    formula = r" \quad \text{or} \quad ".join(LIMIT_FORMULAS[kind] for kind in kinds)
    return Doc(formula, unit="MW" if kinds == ["active"] else "MVA²")


class End(NamedTuple):
    """The buses and the admittances of a branch, seen from one of its ends.

    The current into the branch here is `(g_own + j b_own) V_near - (g + j b) V_far`.
    On a plain line without charging, both pairs are the series admittance. They are per unit times the base power, so
    that powers come out in MW and MVAr.
    """

    near: Label
    far: Label
    g_own: Quantity
    b_own: Quantity
    g: Quantity
    b: Quantity


def add_branch_ends(m: Model, grid: Grid) -> dict[tuple[Label, str], End]:
    """Add the set `ends`, of (branch, "from") and (branch, "to"), and return the `End` for each.

    A tap or a shift may be a variable.
    """
    grid.require_impedances()
    taps = dict(entries_of(m, "tap").items())
    shifts = dict(entries_of(m, "shift").items())
    ends = {}
    for k, line in grid.branches.items():
        series = grid.base_mva / complex(line.r_pu, line.x_pu)
        g, b = series.real, series.imag
        b_own = b + grid.base_mva * line.b_pu / 2
        tap = taps.get(k, line.tap)
        shift = shifts.get(k, radians(line.shift_deg))
        # The real and the imaginary part of e^(j shift) / tap.
        if k in shifts or shift:
            cos, sin = pyo.cos(shift) / tap, pyo.sin(shift) / tap
        else:
            cos, sin = 1 / tap, 0.0
        i, j = line.from_bus, line.to_bus
        ends[k, "from"] = End(i, j, g / tap**2, b_own / tap**2, g * cos - b * sin, b * cos + g * sin)
        ends[k, "to"] = End(j, i, g, b_own, g * cos + b * sin, b * cos - g * sin)
    m.ends = pyo.Set(initialize=list(ends), dimen=2)
    return ends


def ends_at(grid: Grid, i: Label) -> list[tuple[Label, str]]:
    """The ends of branches that are at bus i."""
    return [(k, "from") for k in grid.branches_out_of[i]] + [(k, "to") for k in grid.branches_into[i]]


def add_flow_variables(m: Model) -> None:
    """Add `p_flow` and `q_flow`, the power into each end of each branch."""
    m.p_flow = pyo.Var(m.ends, initialize=0, doc=Doc("MW", "P_{ij}"))
    m.q_flow = pyo.Var(m.ends, initialize=0, doc=Doc("MVAr", "Q_{ij}"))
    name_the_flow(m)


def name_the_flow(m: Model) -> None:
    """Add `flow`, the active power into each from end, so that a constraint written for the DC model works here too."""
    m.flow = pyo.Expression(m.branches, rule=lambda m, k: m.p_flow[k, "from"], doc="f_k = P_{ij}")
