"""The cone of a short cable, written in its current. It is the same relaxation, in numbers that a solver can hold.

Across such a cable, W differs from rank one only in its last digits, and rounding there would make power from nothing.
"""

from collections import Counter
from collections.abc import Iterable

import pyomo.environ as pyo

from opflab.models.base import Doc, Model, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid

SHORT = 3e-4  # the voltage drop, in per unit, when a typical load crosses it


def short_cables(grid: Grid, pairs: Iterable[tuple[Label, ...]]) -> dict[frozenset[Label], Label]:
    """Under each of these pairs of buses that one plain, short branch joins, that branch."""
    ends = {k: frozenset((line.from_bus, line.to_bus)) for k, line in grid.branches.items()}
    joined, wanted = Counter(ends.values()), set(map(frozenset, pairs))
    return {
        ends[k]: k
        for k, line in grid.branches.items()
        if ends[k] in wanted and joined[ends[k]] == 1 and (line.tap, line.shift_deg, line.b_pu) == (1, 0, 0)
        if abs(complex(line.r_pu, line.x_pu)) * grid.typical_mw < SHORT * grid.base_mva
    }


def add_cables(m: Model, grid: Grid, cables: list[Label]) -> None:
    z = {k: complex(grid.branches[k].r_pu, grid.branches[k].x_pu) / grid.base_mva for k in cables}
    m.current_squared = pyo.Var(cables, bounds=(0, None), doc=Doc("MVA²", "|I_k|^2"))

    @m.Constraint(cables, ["p", "q"], doc=r"S_{ij} + S_{ji} = z_k |I_k|^2")
    def series_loss(m: Model, k: Label, power: str) -> Relation:
        flow, impedance = (m.p_flow, z[k].real) if power == "p" else (m.q_flow, z[k].imag)
        return flow[k, "from"] + flow[k, "to"] - impedance * m.current_squared[k] == 0

    @m.Constraint(
        cables, doc=Doc(r"W_{jj} = W_{ii} - 2 (r_k P_{ij} + x_k Q_{ij}) + |z_k|^2 |I_k|^2", unit="pu", is_internal=True)
    )
    def voltage_drop(m: Model, k: Label) -> Relation:
        line, drop = grid.branches[k], 2 * (z[k].real * m.p_flow[k, "from"] + z[k].imag * m.q_flow[k, "from"])
        return m.vm_squared[line.to_bus] == m.vm_squared[line.from_bus] - drop + abs(z[k]) ** 2 * m.current_squared[k]

    @m.Constraint(cables, doc=Doc(r"P_{ij}^2 + Q_{ij}^2 \le W_{ii} |I_k|^2", unit="MVA²", is_internal=True))
    def current_cone(m: Model, k: Label) -> Relation:
        p, q = m.p_flow[k, "from"], m.q_flow[k, "from"]
        return p**2 + q**2 - m.vm_squared[grid.branches[k].from_bus] * m.current_squared[k] <= 0
