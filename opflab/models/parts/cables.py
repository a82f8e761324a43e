"""The cone of a short cable, written in its current. It is the same relaxation, in numbers that a solver can hold.

Across such a cable, W differs from rank one only in its last digits, and rounding there would make power from nothing.
"""

from collections import Counter
from collections.abc import Iterable

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid

SHORT = 3e-4  # the voltage drop, in per unit, when a typical load crosses it


def short_cables(grid: Grid, pairs: Iterable[tuple[Label, ...]]) -> dict[frozenset[Label], Label]:
    """Under each of these pairs of buses that one short branch joins, that branch."""
    ends = {k: frozenset((line.from_bus, line.to_bus)) for k, line in grid.branches.items()}
    joined, wanted = Counter(ends.values()), set(map(frozenset, pairs))
    return {
        ends[k]: k
        for k, line in grid.branches.items()
        if ends[k] in wanted and joined[ends[k]] == 1
        if abs(complex(line.r_pu, line.x_pu)) * grid.typical_mw < SHORT * grid.base_mva
    }


def add_cables(m: Model, grid: Grid, cables: list[Label]) -> None:
    z = {k: complex(grid.branches[k].r_pu, grid.branches[k].x_pu) / grid.base_mva for k in cables}
    m.current_squared = pyo.Var(cables, bounds=(0, None), doc=Doc("MVA²", "|I_k|^2"))

    def inside(k: Label, side: str) -> tuple[Quantity, Quantity, Quantity]:
        """P, Q and |V|² at one end of the series impedance: behind the transformer, and without the charging."""
        line = grid.branches[k]
        squared = m.vm_squared[line.from_bus] / line.tap**2 if side == "from" else m.vm_squared[line.to_bus]
        return m.p_flow[k, side], m.q_flow[k, side] + grid.base_mva * line.b_pu / 2 * squared, squared

    @m.Constraint(cables, ["p", "q"], doc=r"S_{ij} + S_{ji} = z_k |I_k|^2")
    def series_loss(m: Model, k: Label, power: str) -> Relation:
        part, impedance = (0, z[k].real) if power == "p" else (1, z[k].imag)
        return inside(k, "from")[part] + inside(k, "to")[part] - impedance * m.current_squared[k] == 0

    formula = r"W_{jj} = W_{ii} - 2 (r_k P_{ij} + x_k Q_{ij}) + |z_k|^2 |I_k|^2"

    @m.Constraint(cables, doc=Doc(formula, unit="pu", is_internal=True))
    def voltage_drop(m: Model, k: Label) -> Relation:
        (p, q, near), (_, _, far) = inside(k, "from"), inside(k, "to")
        return far == near - 2 * (z[k].real * p + z[k].imag * q) + abs(z[k]) ** 2 * m.current_squared[k]

    # A cone must be written in variables, so the series Q has one of its own where charging makes it differ.
    m.q_series = pyo.Var([k for k in cables if grid.branches[k].b_pu], doc=Doc("MVAr", "Q^s_k"))

    @m.Constraint(list(m.q_series), doc=Doc(r"Q^s_k = Q_{ij} + b^c_k W_{ii} / 2", is_internal=True))
    def charging(m: Model, k: Label) -> Relation:
        return m.q_series[k] == inside(k, "from")[1]

    @m.Constraint(cables, doc=Doc(r"P_{ij}^2 + Q_{ij}^2 \le W_{ii} |I_k|^2", unit="MVA²", is_internal=True))
    def current_cone(m: Model, k: Label) -> Relation:
        p, _, near = inside(k, "from")
        q = m.q_series[k] if k in m.q_series else m.q_flow[k, "from"]
        return p**2 + q**2 - near * m.current_squared[k] <= 0
