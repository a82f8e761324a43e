"""Gives a model its scaling factors, so that its equations stay in MW and solvers see numbers near 1."""

from statistics import median

import pyomo.environ as pyo
from pyomo.core.base.component import Component

from opflab.models.machinery.base import Doc, Model, entries_of
from opflab.models.machinery.origin import origin_of
from opflab.network.grid import Grid


def add_scaling(m: Model, built: list[Component], grid: Grid) -> None:
    """Fill in Pyomo's `scaling_factor` suffix, by the unit of each component and the size of this network's powers."""
    factor_by_unit = _factors_by_unit(grid)
    m.scaling_factor = factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component in built:
        if component.ctype is pyo.Objective:
            factors[component] = 10 * factor_by_unit.get(component.doc, 1.0)
        elif component.ctype in (pyo.Var, pyo.Constraint):
            unit = component.doc if component.ctype is pyo.Var else Doc.of(component).unit
            factors.set_value(component, factor_by_unit.get(unit, 1.0), expand=False)
    if hasattr(m, "line_limit") and Doc.of(m.line_limit).unit == "MVA²":
        _scale_squared_limits(m, grid)


def _factors_by_unit(grid: Grid) -> dict[str, float]:
    typical_mw = grid.typical_mw
    typical_cost = typical_mw * _typical_price(grid)
    return {
        **dict.fromkeys(("MW", "MVAr", "MVA", "MWh", "t"), 1 / typical_mw),
        **dict.fromkeys(("per hour", "in all"), 1 / typical_cost),
        "MVA²": 1 / typical_mw**2,
        "pu²": 100.0,
    }


def _scale_squared_limits(m: Model, grid: Grid) -> None:
    """Scale each limit P² + Q² ≤ S² by its own rating S, since its slope at the limit is 2 S."""
    typical_mw = grid.typical_mw
    default_kind = origin_of(m).line_limit
    factors = {}
    for k, line in grid.branches.items():
        if (line.line_limit or default_kind) == "active":  # this kind is not squared
            factors[k] = 1 / typical_mw
        else:
            if_zero = typical_mw if k in entries_of(m, "upgrade") else 1e-6 * typical_mw
            rating = line.rating_mva or if_zero
            factors[k] = 1 / (2 * typical_mw * rating)
    m.scaling_factor.update((limit, factors[k]) for (k, _), limit in m.line_limit.items())


def _typical_price(grid: Grid) -> float:
    """The median size of the marginal costs, without those that are 0."""
    prices = [pcc.buy_per_mwh for pcc in grid.grid_connections.values()]
    for unit in grid.generators.values():
        terms, points = unit.p_cost
        prices.append(sum(degree * c * grid.typical_mw ** (degree - 1) for degree, c in terms if degree))
        if points:
            first_mw, first_cost = points[0]
            last_mw, last_cost = points[-1]
            prices.append((last_cost - first_cost) / (last_mw - first_mw))
    return median([abs(price) for price in prices if price] or [1.0])
