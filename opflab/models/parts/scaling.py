"""Scaling behind the model: its equations stay in MW, and solvers see numbers near 1."""

from itertools import islice
from statistics import median

import pyomo.environ as pyo

from opflab.formulations import EXACT_AC, RELAXATIONS
from opflab.models.parts.base import Model, forget_rules
from opflab.network.grid import Grid

NOT_POWERS = (  # in per unit, radians or counts already
    *("voltage_limit", "reference", "reference_side", "angle_limit", "angle_limit_if_on"),
    *("cone", "voltage_drop", "voltage_sensitivity", "angle_sensitivity", "most_open"),
)


def scaled(m: Model, grid: Grid) -> Model:
    """Fill in Pyomo's `scaling_factor` suffix, by the size of this network's own powers and prices."""
    mw, price = grid.typical_mw, _typical_price(grid)
    by_unit = {
        "MW": 1 / mw,
        "MVAr": 1 / mw,
        "MVA": 1 / mw,
        "MVA²": 1 / mw**2,
        "pu²": 100.0,
        "per hour": 1 / (mw * price),
    }
    m._built_in = {part.name for part in m.component_objects()}
    priced = m._built_in & {"balance", "q_balance", "line_limit", "outage_limit"}
    m._priced_rows = {name: [row.expr for row in m.component(name).values()] for name in priced}
    m._built_cost = m.cost.expr if hasattr(m, "cost") else None
    m._seldom_binding = ("line_limit", "angle_limit")
    factors = m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for variable in m.component_objects(pyo.Var):
        factors.set_value(variable, by_unit.get(variable.doc, 1.0), expand=False)
    for constraint in m.component_objects(pyo.Constraint):
        factors.set_value(constraint, 1.0 if constraint.name in NOT_POWERS else 1 / mw, expand=False)
    if hasattr(m, "current_cone"):
        factors.set_value(m.current_cone, by_unit["MVA²"], expand=False)
    if hasattr(m, "cost_segment"):
        factors.set_value(m.cost_segment, by_unit["per hour"], expand=False)
    for objective in m.component_objects(pyo.Objective):
        factors[objective] = 10 * by_unit[objective.doc]
    if m._origin.formulation in (*EXACT_AC, *RELAXATIONS) and m._origin.options["line_limit"] != "active":
        for (k, _), limit in m.line_limit.items():  # squared, so that its slope at the limit is twice the rating
            factors[limit] = 1 / (2 * mw * (grid.branches[k].rating_mva or 1e-6 * mw))
    if any(variable.is_binary() for part in m.component_objects(pyo.Var) for variable in islice(part.values(), 1)):
        m.dual.direction = pyo.Suffix.LOCAL  # another solver would fail to import the duals of an integer model
    forget_rules(m)
    return m


def _typical_price(grid: Grid) -> float:
    prices = [pcc.buy_per_mwh for pcc in grid.grid_connections.values()]
    for unit in grid.generators.values():
        terms, points = unit.p_cost
        prices.append(sum(degree * c * grid.typical_mw ** (degree - 1) for degree, c in terms if degree))
        if points:
            prices.append((points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0]))
    return median([abs(price) for price in prices if price] or [1.0])
