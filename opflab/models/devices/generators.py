"""Generators: their limits, and their costs."""

from collections.abc import Iterator
from itertools import pairwise
from math import isnan

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError, listing, refuse, warn
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.values import snapped, start_between, values
from opflab.network.elements import CostCurve, Label, Pairs
from opflab.network.grid import Grid
from opflab.network.needs import Need
from opflab.physics.arrays import Arrays
from opflab.solvers import keep_small, may_cancel

SUPPLIES = {"p_gen": 1}
SLOPE_DIP = 1e-4  # published cases have rounded points, whose slope can fall by about a tenth of this


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    units = grid.generators
    m.generators = pyo.Set(initialize=list(units), dimen=1)
    if committable := [g for g, unit in units.items() if grid.is_period and unit.is_committable]:
        m.is_on = pyo.Var(committable, within=pyo.Binary, doc=Doc("", "u_g"))  # schedules/commitment.py has its rules
    limits = {g: (unit.p_min_mw, unit.p_max_mw) for g, unit in units.items()}
    m.p_gen = _output(m, grid, limits, Doc("MW", "p_g", r"\underline{p}_g \le p_g \le \overline{p}_g"))
    return ((unit.bus, m.p_gen[g]) for g, unit in units.items())


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    units = grid.generators
    limits = {g: (unit.q_min_mvar, unit.q_max_mvar) for g, unit in units.items()}
    m.q_gen = _output(m, grid, limits, Doc("MVAr", "q_g", r"\underline{q}_g \le q_g \le \overline{q}_g"))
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
        (p1, lowest1, highest1), (p2, lowest2, highest2) = units[g].capability_curve
        along = (m.p_gen[g] - p1 * _running(m, g)) / (p2 - p1)
        if side == "lower":
            return m.q_gen[g] - (lowest2 - lowest1) * along >= lowest1 * _running(m, g)
        return m.q_gen[g] - (highest2 - highest1) * along <= highest1 * _running(m, g)

    return ((unit.bus, m.q_gen[g]) for g, unit in units.items())


def cost(m: Model, grid: Grid) -> Quantity:
    grid.require(Need.COSTS, *[Need.REACTIVE_COSTS] * hasattr(m, "q_gen"))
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

    # A piecewise-linear cost is a variable that lies on or above the line through each segment.
    lines = {(*key, n): line for key, curve in curves.items() for n, line in enumerate(_lines(curve.points), 1)}
    m.piecewise_cost = pyo.Var([key for key, curve in curves.items() if curve.points], doc=Doc("per hour", "c_g"))

    @m.Constraint(list(lines), doc=Doc(r"c_g \ge a_{gs} + b_{gs} \, p_g", unit="per hour", is_internal=True))
    def cost_segment(m: Model, g: Label, power: str, segment: int) -> Relation:
        intercept, slope = lines[g, power, segment]
        return m.piecewise_cost[g, power] - slope * output(g, power) - intercept * _running(m, g) >= 0

    terms = ((g, power, degree, c) for (g, power), curve in curves.items() for degree, c in curve.terms)
    polynomials = sum(c * (output(g, power) ** degree if degree else _running(m, g)) for g, power, degree, c in terms)
    return polynomials + sum(m.piecewise_cost.values())


def curtailment(m: Model, grid: Grid) -> Quantity:
    """The power that could be had for nothing, as from wind and sun, and is not used."""
    free = [g for g, unit in grid.generators.items() if unit.is_curtailable]
    if not free and not grid.is_period:
        raise CaseError(
            f"{grid.network.name}: nothing can be curtailed, since no generator has a cost_per_mwh of 0 or less."
        )
    keep_small(m.p_gen, grid.generators.keys() - free)
    return sum(grid.generators[g].p_max_mw - m.p_gen[g] for g in free)


def read(m: Model, grid: Arrays, with_reactive: bool) -> np.ndarray:
    units, labels = grid.generators, grid.labels["generators"]
    p = snapped(values(m, "p_gen", labels), units.p_min_mw, units.p_max_mw, grid.typical_mw)
    q = snapped(values(m, "q_gen", labels), units.q_min_mvar, units.q_max_mvar, grid.typical_mw) if with_reactive else 0
    return p + 1j * q


def _running(m: Model, g: Label) -> Quantity:
    """A unit that is off has no fixed cost, and nor has a candidate until it is built."""
    switches = (vars(m).get(name, ()) for name in ("is_on", "unit_built"))
    return next((switch[g] for switch in switches if g in switch), 1)


def _output(m: Model, grid: Grid, limits: dict[Label, tuple[float, float]], doc: Doc) -> pyo.Var:
    """A variable for each generator, within its limits. One that can be off may also be at 0."""
    or_off = {g: (min(limits[g][0], 0), max(limits[g][1], 0)) for g in vars(m).get("is_on", ())}
    bounds, start = limits | or_off, {g: start_between(*pair, grid.typical_mw) for g, pair in limits.items()}
    return pyo.Var(m.generators, bounds=lambda m, g: bounds[g], initialize=lambda m, g: start[g], doc=doc)


def _lines(points: Pairs) -> list[tuple[float, float]]:
    """The intercept and slope of each segment."""
    slopes = [(c2 - c1) / (p2 - p1) for (p1, c1), (p2, c2) in pairwise(points)]
    return [(c - slope * p, slope) for (p, c), slope in zip(points, slopes, strict=False)]


def _require_convex(curves: dict[tuple[Label, str], CostCurve], name: str) -> None:
    refuse(
        f"{name}: generator {g!r}: its piecewise cost is not convex: the slope falls from {before:g} to {after:g}"
        for (g, _), curve in curves.items()
        for (_, before), (_, after) in pairwise(_lines(curve.points))
        if after < before - SLOPE_DIP * abs(before)
    )
    if concave := [g for (g, _), curve in curves.items() if any(degree == 2 and c < 0 for degree, c in curve.terms)]:
        warn(f"{name}: generator {listing(concave)} has a negative quadratic cost, so the optimum may be a local one.")
