"""Generators: their limits, and their costs."""

from collections.abc import Iterator
from itertools import pairwise
from math import isnan

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError, listing, refuse, warn
from opflab.models.machinery.base import Doc, Model, Quantity, Relation, entries_of
from opflab.models.machinery.values import snapped, start_between, values
from opflab.network.elements import CostCurve, Label, Pairs
from opflab.network.grid import Grid
from opflab.network.needs import Need
from opflab.physics.arrays import Arrays
from opflab.solvers import keep_small, may_cancel

SUPPLIES = {"p_gen": 1}
CONVEXITY_TOLERANCE = 1e-4  # published cases have rounded points, whose slope can fall by about a tenth of this


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add each generator's output `p_gen`, and in a schedule the binary `is_on` of those that may be off."""
    units = grid.generators
    m.generators = pyo.Set(initialize=list(units), dimen=1)
    if committable := [g for g, unit in units.items() if grid.is_period and unit.is_committable]:
        m.is_on = pyo.Var(committable, within=pyo.Binary, doc=Doc("", "u_g"))  # schedules/commitment.py has its rules
    limits = {g: (unit.p_min_mw, unit.p_max_mw) for g, unit in units.items()}
    m.p_gen = _output_variable(m, grid, limits, Doc("MW", "p_g", r"\underline{p}_g \le p_g \le \overline{p}_g"))
    return ((unit.bus, m.p_gen[g]) for g, unit in units.items())


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add each generator's `q_gen`, with its fixed power factor or its capability curve, if it has one."""
    units = grid.generators
    limits = {g: (unit.q_min_mvar, unit.q_max_mvar) for g, unit in units.items()}
    m.q_gen = _output_variable(m, grid, limits, Doc("MVAr", "q_g", r"\underline{q}_g \le q_g \le \overline{q}_g"))
    may_cancel(m.q_gen)  # across a branch with no resistance, one generator can absorb whatever another gives

    @m.Constraint(m.generators, doc=r"q_g = \rho_g \, p_g")
    def power_factor(m: Model, g: Label) -> Relation:
        if isnan(units[g].q_per_p):
            return pyo.Constraint.Skip
        return m.q_gen[g] - units[g].q_per_p * m.p_gen[g] == 0

    @m.Constraint(m.generators, ["lower", "upper"], doc=r"\underline{q}_g(p_g) \le q_g \le \overline{q}_g(p_g)")
    def capability(m: Model, g: Label, side: str) -> Relation:
        if not units[g].capability_curve:
            return pyo.Constraint.Skip
        (p1, q_min1, q_max1), (p2, q_min2, q_max2) = units[g].capability_curve
        status = _status(m, g)
        fraction = (m.p_gen[g] - p1 * status) / (p2 - p1)  # of the way from the first point to the second
        if side == "lower":
            return m.q_gen[g] - (q_min2 - q_min1) * fraction >= q_min1 * status
        return m.q_gen[g] - (q_max2 - q_max1) * fraction <= q_max1 * status

    return ((unit.bus, m.q_gen[g]) for g, unit in units.items())


def cost(m: Model, grid: Grid) -> Quantity:
    """The cost per hour of all generators. It adds the variables and constraints of the piecewise-linear costs."""
    has_reactive_power = hasattr(m, "q_gen")
    needs = [Need.COSTS, Need.REACTIVE_COSTS] if has_reactive_power else [Need.COSTS]
    grid.require(*needs)
    if unpriced := [g for g, unit in grid.generators.items() if not unit.has_cost]:
        raise CaseError(
            f"{grid.network.name}: generator {listing(unpriced)}: the cost is blank, and minimising cost needs it. "
            "Give cost_per_mwh or cost_points, or in a MATPOWER file, mpc.gencost."
        )
    curves = {(g, "p"): unit.p_cost for g, unit in grid.generators.items()}
    if has_reactive_power:
        curves |= {(g, "q"): unit.q_cost for g, unit in grid.generators.items()}
    _require_convex(curves, grid.network.name)

    def output(g: Label, power: str) -> Quantity:
        return m.p_gen[g] if power == "p" else m.q_gen[g]

    # A piecewise-linear cost is a variable that lies on or above the line through each segment.
    segments = {
        (g, power, n): segment
        for (g, power), curve in curves.items()
        for n, segment in enumerate(_segments(curve.points), 1)
    }
    m.piecewise_cost = pyo.Var([key for key, curve in curves.items() if curve.points], doc=Doc("per hour", "c_g"))

    @m.Constraint(list(segments), doc=Doc(r"c_g \ge a_{gs} + b_{gs} \, p_g", unit="per hour", is_internal=True))
    def cost_segment(m: Model, g: Label, power: str, segment: int) -> Relation:
        intercept, slope = segments[g, power, segment]
        return m.piecewise_cost[g, power] - slope * output(g, power) - intercept * _status(m, g) >= 0

    def polynomial_term(g: Label, power: str, degree: int, coefficient: float) -> Quantity:
        if degree == 0:  # the fixed cost, which is paid only while the unit is on
            return coefficient * _status(m, g)
        return coefficient * output(g, power) ** degree

    polynomials = sum(polynomial_term(g, power, *term) for (g, power), curve in curves.items() for term in curve.terms)
    return polynomials + sum(m.piecewise_cost.values())


def curtailment(m: Model, grid: Grid) -> Quantity:
    """The power that is available at no cost, as from wind and sun, and is not used."""
    free = [g for g, unit in grid.generators.items() if unit.is_curtailable]
    if not free and not grid.is_period:
        raise CaseError(
            f"{grid.network.name}: nothing can be curtailed, since no generator has a cost_per_mwh of 0 or less."
        )
    keep_small(m.p_gen, grid.generators.keys() - free)
    return sum(grid.generators[g].p_max_mw - m.p_gen[g] for g in free)


def read(m: Model, arrays: Arrays, with_reactive: bool) -> np.ndarray:
    """What each generator generates, as MW + j MVAr."""
    units = arrays.generators
    labels = arrays.labels["generators"]
    p = snapped(values(m, "p_gen", labels), units.p_min_mw, units.p_max_mw, arrays.typical_mw)
    if not with_reactive:
        return p + 0j
    q = snapped(values(m, "q_gen", labels), units.q_min_mvar, units.q_max_mvar, arrays.typical_mw)
    return p + 1j * q


def _status(m: Model, g: Label) -> Quantity:
    """The variable that says whether a unit is on, or else whether it is built. It is 1 for a unit that has neither."""
    for name in ("is_on", "unit_built"):
        if g in (variable := entries_of(m, name)):
            return variable[g]
    return 1


def _output_variable(m: Model, grid: Grid, limits: dict[Label, tuple[float, float]], doc: Doc) -> pyo.Var:
    """A variable for each generator, within its limits. One that can be off may also be at 0."""
    bounds = dict(limits)
    for g in entries_of(m, "is_on"):
        low, high = limits[g]
        bounds[g] = min(low, 0), max(high, 0)
    start = {g: start_between(low, high, grid.typical_mw) for g, (low, high) in limits.items()}
    return pyo.Var(m.generators, bounds=lambda m, g: bounds[g], initialize=lambda m, g: start[g], doc=doc)


def _segments(points: Pairs) -> list[tuple[float, float]]:
    """The intercept and slope of each segment of a piecewise-linear cost."""
    segments = []
    for (p1, cost1), (p2, cost2) in pairwise(points):
        slope = (cost2 - cost1) / (p2 - p1)
        segments.append((cost1 - slope * p1, slope))
    return segments


def _require_convex(curves: dict[tuple[Label, str], CostCurve], name: str) -> None:
    """Refuse a piecewise-linear cost that is not convex, and warn of a quadratic one that is not."""
    refuse(
        f"{name}: generator {g!r}: its piecewise cost is not convex: the slope falls from {before:g} to {after:g}"
        for (g, _), curve in curves.items()
        for (_, before), (_, after) in pairwise(_segments(curve.points))
        if after < before - CONVEXITY_TOLERANCE * abs(before)
    )
    if concave := [g for (g, _), curve in curves.items() if any(degree == 2 and c < 0 for degree, c in curve.terms)]:
        warn(f"{name}: generator {listing(concave)} has a negative quadratic cost, so the optimum may be a local one.")
