"""What the relaxations share: the AC-OPF in the products W = V Vᴴ, in which it is linear."""

from collections.abc import Collection, Iterable
from math import cos, inf, radians, sin
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.operating_point import with_ac_flows
from opflab.models.machinery.origin import Origin, PointFields
from opflab.models.machinery.values import values
from opflab.models.parts.objectives import LOSSES
from opflab.models.parts.pi_model import add_branch_ends, add_flow_variables
from opflab.models.parts.rectangular import add_angle_limits, add_voltage_limits
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import implied_by

TANGENT = r"\mathrm{Im} \, W_{ij} / \mathrm{Re} \, W_{ij}"


def add_products(m: Model, grid: Grid, pairs: Iterable[tuple[Label, Label]]) -> None:
    """Add the entries of W, with the limits on voltages and angles.

    `vm_squared` is the diagonal of W, and `w_real` + j `w_imag` its entry for each of these pairs of buses.
    """
    in_order = (sorted(pair, key=grid.position.__getitem__) for pair in pairs)
    m.pairs = pyo.Set(initialize=list(dict.fromkeys(map(tuple, in_order))), dimen=2)
    m.vm_squared = pyo.Var(m.buses, bounds=(0, None), initialize=1, doc=Doc("pu", "|V_i|^2 = W_{ii}"))
    m.w_real = pyo.Var(m.pairs, initialize=1, doc=Doc("pu", r"\mathrm{Re} \, W_{ij}"))
    m.w_imag = pyo.Var(m.pairs, initialize=0, doc=Doc("pu", r"\mathrm{Im} \, W_{ij}"))
    add_voltage_limits(m, grid, "W_{ii}")
    add_angle_limits(m, grid, TANGENT, lambda m, k, i, j: product(m, i, j))


def product(m: Model, i: Label, j: Label) -> tuple[Quantity, Quantity]:
    """The real and imaginary parts of Vi conj(Vj)."""
    if i == j:
        return m.vm_squared[i], 0.0
    if (i, j) in m.pairs:
        return m.w_real[i, j], m.w_imag[i, j]
    return m.w_real[j, i], -m.w_imag[j, i]  # W is Hermitian, so only one of the two entries is a variable


def product_value(m: Model, i: Label, j: Label) -> complex:
    """Vi conj(Vj) in a solved model."""
    return complex(*map(pyo.value, product(m, i, j)))


def read_products(m: Model, origin: Origin) -> PointFields:
    """The voltage magnitudes and flows of a solved relaxation, and the angle across each branch.

    It has those angles even where it has none at the buses.
    """
    grid = origin.grid
    vm = np.sqrt(np.maximum(values(m, "vm_squared", grid.buses), 0))
    across = [line.angle_of(product_value(m, line.from_bus, line.to_bus)) for line in grid.branches.values()]
    return with_ac_flows(m, grid, vm, vm * np.nan) | {"across_rad": np.array(across)}


# What every relaxation declares.
RELAXATION: dict[str, Any] = {"physics": "near_ac", "objectives": LOSSES, "read": read_products, "is_relaxation": True}


def add_linear_flows(m: Model, grid: Grid, cables: Collection[Label]) -> None:
    """Add the flows, and Ohm's law at each end of each branch except the far end of the `cables`: see `add_cables`."""
    ends = add_branch_ends(m, grid)
    written = [(k, side) for k, side in ends if side == "from" or k not in cables]
    add_flow_variables(m)

    @m.Constraint(written, doc=r"P_{ij} = G' W_{ii} - G \, \mathrm{Re} \, W_{ij} - B \, \mathrm{Im} \, W_{ij}")
    def ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, g_own, _, g, b = ends[k, side]
        real, imaginary = product(m, i, j)
        return m.p_flow[k, side] == g_own * m.vm_squared[i] - g * real - b * imaginary

    @m.Constraint(written, doc=r"Q_{ij} = -B' W_{ii} + B \, \mathrm{Re} \, W_{ij} - G \, \mathrm{Im} \, W_{ij}")
    def q_ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, _, b_own, g, b = ends[k, side]
        real, imaginary = product(m, i, j)
        return m.q_flow[k, side] == -b_own * m.vm_squared[i] + b * real - g * imaginary


def add_cuts(m: Model, grid: Grid) -> None:
    """Add the valid inequalities on W that follow from the voltage and angle limits. The AC model has no need of them.

    These are the lifted nonlinear cuts of Chen, Atamtürk and Oren, and of Coffrin, Hijazi and Van Hentenryck (2017).
    """
    narrow = [k for k, line in grid.branches.items() if -90 <= line.angle_min_deg <= line.angle_max_deg <= 90]
    formula = r"s_i s_j \, \mathrm{Re}(e^{-j \bar\theta_k} W_{ij}) \ge \cos\delta_k \, (V'_j s_j W_{ii} + V'_i s_i "
    formula += r"W_{jj} + V'_i V'_j (V''_i V''_j - V'_i V'_j)), \quad s_i = \underline{V}_i + \overline{V}_i"

    @m.Constraint(narrow, ["min", "max"], doc=Doc(formula, unit="pu", is_internal=True))
    def lifted_cut(m: Model, k: Label, side: str) -> Relation:
        """V' is the voltage limit on this side, and V'' the other. The angle is at most δ from the middle."""
        line = grid.branches[k]
        i, j = line.from_bus, line.to_bus
        minimums = grid.buses[i].vm_min_pu, grid.buses[j].vm_min_pu
        maximums = grid.buses[i].vm_max_pu, grid.buses[j].vm_max_pu
        vi, vj = minimums if side == "min" else maximums  # V'
        ui, uj = maximums if side == "min" else minimums  # V''
        if vi + vj + ui + uj == inf:
            return pyo.Constraint.Skip
        middle = radians(line.angle_max_deg + line.angle_min_deg) / 2
        delta = radians(line.angle_max_deg - line.angle_min_deg) / 2
        real, imaginary = product(m, i, j)
        off_diagonal = (vi + ui) * (vj + uj) * (cos(middle) * real + sin(middle) * imaginary)
        diagonal = vj * (vj + uj) * m.vm_squared[i] + vi * (vi + ui) * m.vm_squared[j]
        return off_diagonal - cos(delta) * diagonal >= cos(delta) * vi * vj * (ui * uj - vi * vj)

    implied_by(m.lifted_cut, m.voltage_limit, m.angle_limit)
