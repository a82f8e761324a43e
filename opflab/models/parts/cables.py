"""The second-order cone of a short cable, written in its current. It is the same relaxation, better conditioned.

Across such a cable, W differs from rank one only in its last digits, and rounding there would create power.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid

MAX_DROP_PU = 3e-4  # a branch is short if a typical load causes a smaller voltage drop across it


class _SeriesEnd(NamedTuple):
    """One end of a branch's series impedance: behind the transformer, and without the charging."""

    p: Quantity
    q: Quantity
    vm_squared: Quantity


def short_cables(grid: Grid, pairs: Iterable[tuple[Label, ...]]) -> dict[frozenset[Label], Label]:
    """The short branches that are alone in joining one of these pairs of buses, each under its pair."""
    ends = {k: frozenset((line.from_bus, line.to_bus)) for k, line in grid.branches.items()}
    branches_between = Counter(ends.values())
    wanted = set(map(frozenset, pairs))
    cables = {}
    for k, line in grid.branches.items():
        is_short = abs(complex(line.r_pu, line.x_pu)) * grid.typical_mw < MAX_DROP_PU * grid.base_mva
        if is_short and ends[k] in wanted and branches_between[ends[k]] == 1:
            cables[ends[k]] = k
    return cables


def add_cables(m: Model, grid: Grid, cables: list[Label]) -> None:
    """Add the losses, the voltage drop and the cone of each of these branches, as in DistFlow."""
    z = {k: complex(grid.branches[k].r_pu, grid.branches[k].x_pu) / grid.base_mva for k in cables}
    m.current_squared = pyo.Var(cables, bounds=(0, None), doc=Doc("MVA²", "|I_k|^2"))

    def series_end(k: Label, side: str) -> _SeriesEnd:
        line = grid.branches[k]
        squared = m.vm_squared[line.from_bus] / line.tap**2 if side == "from" else m.vm_squared[line.to_bus]
        charging = grid.base_mva * line.b_pu / 2 * squared
        return _SeriesEnd(m.p_flow[k, side], m.q_flow[k, side] + charging, squared)

    @m.Constraint(cables, ["p", "q"], doc=r"S_{ij} + S_{ji} = z_k |I_k|^2")
    def series_loss(m: Model, k: Label, power: str) -> Relation:
        near, far = series_end(k, "from"), series_end(k, "to")
        if power == "p":
            return near.p + far.p - z[k].real * m.current_squared[k] == 0
        return near.q + far.q - z[k].imag * m.current_squared[k] == 0

    formula = r"W_{jj} = W_{ii} - 2 (r_k P_{ij} + x_k Q_{ij}) + |z_k|^2 |I_k|^2"

    @m.Constraint(cables, doc=Doc(formula, unit="pu", is_internal=True))
    def voltage_drop(m: Model, k: Label) -> Relation:
        near, far = series_end(k, "from"), series_end(k, "to")
        drop = 2 * (z[k].real * near.p + z[k].imag * near.q)
        return far.vm_squared == near.vm_squared - drop + abs(z[k]) ** 2 * m.current_squared[k]

    # A cone must be written in variables, so the series Q has one of its own where charging makes it differ.
    m.q_series = pyo.Var([k for k in cables if grid.branches[k].b_pu], doc=Doc("MVAr", "Q^s_k"))

    @m.Constraint(list(m.q_series), doc=Doc(r"Q^s_k = Q_{ij} + b^c_k W_{ii} / 2", is_internal=True))
    def charging(m: Model, k: Label) -> Relation:
        return m.q_series[k] == series_end(k, "from").q

    @m.Constraint(cables, doc=Doc(r"P_{ij}^2 + Q_{ij}^2 \le W_{ii} |I_k|^2", unit="MVA²", is_internal=True))
    def current_cone(m: Model, k: Label) -> Relation:
        near = series_end(k, "from")
        q = m.q_series[k] if k in m.q_series else m.q_flow[k, "from"]
        return near.p**2 + q**2 - near.vm_squared * m.current_squared[k] <= 0
