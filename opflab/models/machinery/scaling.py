"""Scaling behind the model: its equations stay in MW, and solvers see numbers near 1."""

from statistics import median
from typing import Any

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model
from opflab.models.machinery.origin import origin_of
from opflab.network.grid import Grid


def add_scaling(m: Model, built: list[Any], grid: Grid) -> None:
    """Fill in Pyomo's `scaling_factor` suffix, by the unit of each component and the size of this network's powers."""
    mw, money = grid.typical_mw, grid.typical_mw * _typical_price(grid)
    by_unit = {"MW": 1 / mw, "MVAr": 1 / mw, "MVA": 1 / mw, "MVA²": 1 / mw**2, "pu²": 100.0, "per hour": 1 / money}
    by_unit |= {"MWh": 1 / mw, "t": 1 / mw, "in all": 1 / money}
    factors = m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for part in built:
        if part.ctype is pyo.Objective:
            factors[part] = 10 * by_unit.get(part.doc, 1.0)
        elif part.ctype in (pyo.Var, pyo.Constraint):
            unit = part.doc if part.ctype is pyo.Var else Doc.of(part).unit
            factors.set_value(part, by_unit.get(unit, 1.0), expand=False)
    if hasattr(m, "line_limit") and Doc.of(m.line_limit).unit == "MVA²":
        _scale_squared_limits(m, grid)


def _scale_squared_limits(m: Model, grid: Grid) -> None:
    """The slope of such a row at its limit is twice the rating."""
    mw, usual, limits = grid.typical_mw, origin_of(m).line_limit, m.line_limit
    of_line = {
        k: 1 / (mw if (line.line_limit or usual) == "active" else 2 * mw * (line.rating_mva or 1e-6 * mw))
        for k, line in grid.branches.items()
    }
    m.scaling_factor.update((limit, of_line[k]) for (k, _), limit in limits.items())


def _typical_price(grid: Grid) -> float:
    prices = [pcc.buy_per_mwh for pcc in grid.grid_connections.values()]
    for unit in grid.generators.values():
        terms, points = unit.p_cost
        prices.append(sum(degree * c * grid.typical_mw ** (degree - 1) for degree, c in terms if degree))
        if points:
            prices.append((points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0]))
    return median([abs(price) for price in prices if price] or [1.0])
