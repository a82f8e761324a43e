"""The cost per hour. With price-sensitive loads it is cost less benefit, so minimising it maximises welfare."""

from itertools import pairwise

import pyomo.environ as pyo

from opflab.errors import CaseError, listing, refuse, warn
from opflab.models.parts.base import Model, Quantity, Relation
from opflab.network.elements import CostCurve, Label, Pairs
from opflab.network.grid import Grid

SLOPE_DIP = 1e-4  # published cases have rounded points, whose slope can fall by about a tenth of this


def add_cost(m: Model, grid: Grid) -> None:
    if unpriced := [g for g, unit in grid.generators.items() if not unit.has_cost]:
        raise CaseError(
            f"{grid.network.name}: generator {listing(unpriced)}: the cost is blank, and minimising cost needs it. "
            "Give cost_per_mwh or cost_points, or in a MATPOWER file, mpc.gencost."
        )
    curves = {(g, "p"): unit.p_cost for g, unit in grid.generators.items()}
    if hasattr(m, "q_gen"):
        curves |= {(g, "q"): unit.q_cost for g, unit in grid.generators.items()}
    _require_convex(curves, grid.network.name)

    def output(g: Label, power: str) -> Quantity:
        return m.p_gen[g] if power == "p" else m.q_gen[g]

    def built(g: Label) -> Quantity:  # a candidate has no fixed cost until it is built
        return m.unit_built[g] if hasattr(m, "unit_built") and g in m.unit_built else 1

    # A piecewise-linear cost is a variable that lies on or above the line through each segment.
    lines = {(*key, n): line for key, curve in curves.items() for n, line in enumerate(_lines(curve.points), 1)}
    m.piecewise_cost = pyo.Var([key for key, curve in curves.items() if curve.points], doc="per hour")

    @m.Constraint(list(lines), doc=r"c_g \ge a_{gs} + b_{gs} \, p_g")
    def cost_segment(m: Model, g: Label, power: str, segment: int) -> Relation:
        intercept, slope = lines[g, power, segment]
        return m.piecewise_cost[g, power] - slope * output(g, power) - intercept * built(g) >= 0

    polynomials = sum(
        c * (output(g, power) ** degree if degree else built(g))
        for (g, power), curve in curves.items()
        for degree, c in curve.terms
    )
    generation = polynomials + sum(m.piecewise_cost.values())
    trade = sum(
        pcc.buy_per_mwh * m.p_import[c] - pcc.sell_per_mwh * m.p_export[c] for c, pcc in grid.grid_connections.items()
    )
    shedding = benefit = 0.0
    for d in m.flexible_loads:
        load, served = grid.loads[d], m.p_load[d]
        if load.can_be_shed:
            shedding += load.shed_cost_per_mwh * (load.p_mw - served)
        else:  # the area under the bid curve
            benefit += load.bid_per_mwh * served - load.bid_slope_per_mw2h / 2 * served**2
    m.cost = pyo.Objective(expr=generation + trade + shedding - benefit, doc="per hour")


def _lines(points: Pairs) -> list[tuple[float, float]]:
    """The intercept and slope of each segment."""
    slopes = [(c2 - c1) / (p2 - p1) for (p1, c1), (p2, c2) in pairwise(points)]
    return [(c - slope * p, slope) for (p, c), slope in zip(points, slopes, strict=False)]


def _require_convex(curves: dict[tuple[Label, str], CostCurve], name: str) -> None:
    refuse(
        [
            f"{name}: generator {g!r}: its piecewise cost is not convex: the slope falls from {before:g} to {after:g}"
            for (g, _), curve in curves.items()
            for (_, before), (_, after) in pairwise(_lines(curve.points))
            if after < before - SLOPE_DIP * abs(before)
        ]
    )
    if concave := [g for (g, _), curve in curves.items() if any(degree == 2 and c < 0 for degree, c in curve.terms)]:
        warn(f"{name}: generator {listing(concave)} has a negative quadratic cost, so the optimum may be a local one.")
