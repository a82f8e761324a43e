"""The point of common coupling (PCC), where a network buys from a larger grid at one price and sells at another."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity
from opflab.models.machinery.values import snapped, values
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays
from opflab.solvers import may_cancel

SUPPLIES = {"p_import": 1, "p_export": -1}


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add what each connection buys, `p_import`, and what it sells, `p_export`."""
    pccs = grid.grid_connections
    m.grid_connections = pyo.Set(initialize=list(pccs), dimen=1)
    doc = Doc("MW", "p^{in}_c", r"0 \le p^{in}_c \le \overline{p}^{in}_c")
    m.p_import = pyo.Var(m.grid_connections, bounds=lambda m, c: (0, pccs[c].p_max_mw), doc=doc)
    doc = Doc("MW", "p^{out}_c", r"0 \le p^{out}_c \le \overline{p}^{out}_c")
    m.p_export = pyo.Var(m.grid_connections, bounds=lambda m, c: (0, pccs[c].may_sell_mw), doc=doc)
    return ((pcc.bus, m.p_import[c] - m.p_export[c]) for c, pcc in pccs.items())


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add the reactive power `q_import` that each connection takes from the larger grid."""
    pccs = grid.grid_connections
    doc = Doc("MVAr", "q_c", r"\underline{q}_c \le q_c \le \overline{q}_c")
    m.q_import = pyo.Var(m.grid_connections, bounds=lambda m, c: (pccs[c].q_min_mvar, pccs[c].q_max_mvar), doc=doc)
    may_cancel(m.q_import)
    return ((pcc.bus, m.q_import[c]) for c, pcc in pccs.items())


def cost(m: Model, grid: Grid) -> Quantity:
    """What is paid per hour for imports, less what is earned by exports."""
    pccs = grid.grid_connections.items()
    return sum(pcc.buy_per_mwh * m.p_import[c] - pcc.sell_per_mwh * m.p_export[c] for c, pcc in pccs)


def read(m: Model, arrays: Arrays, with_reactive: bool) -> np.ndarray:
    """What each connection buys, as MW + j MVAr. It is negative when it sells."""
    labels = arrays.labels["grid_connections"]
    bought = values(m, "p_import", labels) - values(m, "p_export", labels)
    q = values(m, "q_import", labels) if with_reactive else 0
    return snapped(bought, 0, arrays.grid_connections.p_max_mw, arrays.typical_mw) + 1j * q
