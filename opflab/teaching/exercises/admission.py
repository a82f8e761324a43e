"""Whether a student's model admits a given operating point, and if not, which of its constraints object.

The point fixes the variables whose names we know. The model's other variables may take any values, which a few linear
programs find. Those let each constraint be violated at a price, so what is left violated is what objects.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.solvers import CompiledModel, Problem, read_model

LOOSE, TIGHT = 1e-3, 1e-6  # how far the model may be from the point, in typical powers
PRICES = {"limit": 1.0, "equation": 1e2, "point": 1e4}  # so that a limit is blamed before an equation
MOST_STEPS = 8


class Objection(NamedTuple):
    kind: str  # a key of PRICES
    name: str  # of the student's constraint, or of the variable whose bound objects
    is_bound: bool


class Verdict(NamedTuple):
    objections: tuple[Objection, ...]
    is_settled: bool  # if not, nothing is known
    objective: float = np.nan  # the least at this point, as a cost

    @property
    def admits(self) -> bool:
        return self.is_settled and not self.objections

    @property
    def refuses(self) -> bool:
        return self.is_settled and bool(self.objections)


UNKNOWN = Verdict((), False)


def verdict_on(
    model: Any, known: NetworkState, margin: float, *, with_objective: bool = False, ignored: Container[str] = ()
) -> Verdict:
    """The `ignored` constraints, and the bounds of the ignored variables, are left out."""
    pins = pyo.ConstraintList()
    model.add_component("_the_point", pins)
    try:
        for expression, value, size in _pins(model, known):
            if getattr(expression, "is_potentially_variable", bool)():
                pins.add((value - margin * size, expression, value + margin * size))
        compiled = read_model(model)
        if ignored:
            is_off = [part.name in ignored for part in (*compiled.constraints, *compiled.variables)]
            limits = np.where(is_off, [[-np.inf], [np.inf]], compiled.problem.limits)
            compiled = replace(compiled, problem=compiled.problem.with_limits(*limits))
        is_pin = np.array([row.parent_component() is pins for row in compiled.constraints], dtype=bool)
        with np.errstate(all="ignore"):
            return _fitted(compiled, is_pin, with_objective)
    finally:
        model.del_component(pins)


def _pins(model: Any, known: NetworkState) -> Iterator[tuple[Any, float, float]]:
    """Each known quantity, with its value and its usual size. Variables also start at their values."""
    grid, point, mw = known.grid, known.point, known.grid.typical_mw
    powers: list[tuple[str, Any, np.ndarray]] = [("p_gen", grid.generators, point.generators.real)]
    if known.physics == Physics.AC:
        powers.append(("q_gen", grid.generators, point.generators.imag))
    elif known.physics > Physics.COPPER_PLATE and hasattr(model, "flow"):
        powers.append(("flow", grid.branches, point.into_from.real))
    for name, labels, values in powers:
        yield from ((entry, value, mw) for entry, value in _started(model, name, labels, values))
    if known.physics != Physics.AC:
        return
    # Only magnitudes and differences are pinned, so that any bus may be the reference.
    ends = list(zip(known.arrays.branches.from_bus.tolist(), known.arrays.branches.to_bus.tolist(), strict=True))
    if hasattr(model, "vm") and hasattr(model, "theta"):
        yield from ((entry, value, 0.1) for entry, value in _started(model, "vm", grid.buses, point.vm_pu))
        angles = _started(model, "theta", grid.buses, point.va_rad)
        yield from ((angles[i][0] - angles[j][0], angles[i][1] - angles[j][1], 0.1) for i, j in ends)
        return
    voltages = point.voltages
    v = [entry for entry, _ in _started(model, "v", grid.buses, voltages.real)]
    w = [entry for entry, _ in _started(model, "w", grid.buses, voltages.imag)]
    yield from ((v[i] ** 2 + w[i] ** 2, float(point.vm_pu[i] ** 2), 0.1) for i in range(len(v)))
    yield from ((w[i] * v[j] - v[i] * w[j], float((voltages[i] * voltages[j].conj()).imag), 0.1) for i, j in ends)


def _started(model: Any, name: str, labels: Any, values: np.ndarray) -> list[tuple[Any, float]]:
    pairs = [(getattr(model, name)[label], value) for label, value in zip(labels, values.tolist(), strict=True)]
    for entry, value in pairs:
        if getattr(entry, "is_variable_type", bool)() and not entry.fixed:
            entry.set_value(value, skip_validation=True)
    return pairs


def _fitted(compiled: CompiledModel, is_pin: np.ndarray, with_objective: bool) -> Verdict:
    problem, x = compiled.problem, compiled.problem.start
    kinds = np.where(is_pin, "point", np.where(problem.row_lower == problem.row_upper, "equation", "limit")).tolist()
    kinds += ["limit"] * len(x)  # the bounds follow the rows
    prices, here = np.array([PRICES[kind] for kind in kinds]), _Tangent(problem, x)
    for _ in range(MOST_STEPS):
        if (step := here.step(prices)) is None:
            return UNKNOWN
        x, expected = x + step, here.excess(step)
        here = _Tangent(problem, x)
        if (abs(here.excess() - expected) <= here.noise).all():  # the tangent told the truth
            break
    else:
        return UNKNOWN
    violated = np.flatnonzero(here.excess() > 3 * here.noise).tolist()
    parts = [*compiled.constraints, *compiled.variables]
    worst = here.excess()[violated].max(initial=0)  # the rest may only be where the margin let it push some of that
    violated = [n for n in violated if here.excess()[n] > 0.2 * worst or kinds[n] == "point"]
    objections = tuple(Objection(kinds[n], parts[n].name, n >= len(is_pin)) for n in violated)
    if objections or not with_objective:
        return Verdict(objections, True)
    step = here.step(None, problem.objective.gradient(x))
    return Verdict((), True, np.nan if step is None else problem.value(x + step))


class _Tangent:
    """The rows and bounds as linear functions of a step from x, each divided by its largest slope."""

    def __init__(self, problem: Problem, x: np.ndarray) -> None:
        slopes, values = np.vstack([problem.rows.jacobian(x).toarray(), np.eye(len(x))]), np.r_[problem.rows(x), x]
        lower, upper = problem.limits
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)  # as that of a square root at 0
        largest = abs(slopes).max(axis=1, initial=0)
        units = np.where(largest > 1e-12, largest, 1.0)
        self.slopes = slopes / units[:, None]
        self.below, self.above = (lower - values) / units, (upper - values) / units
        self.noise = 1e-7 * (1 + abs(self.slopes) @ abs(x))

    def excess(self, step: Any = None) -> np.ndarray:
        moved = 0 if step is None else self.slopes @ step
        return np.maximum(np.maximum(self.below - moved, moved - self.above), 0)

    def step(self, prices: np.ndarray | None, cost: Any = None) -> np.ndarray | None:
        """The shortest one with the cheapest violations. With no prices, the one of least cost that adds none."""
        count, size = self.slopes.shape
        if np.isnan([self.below, self.above]).any() or not size:
            return None
        sides = np.r_[self.above, -self.below]
        signed = np.vstack([self.slopes, -self.slopes])
        matrix = np.hstack([signed, -signed, -np.vstack([np.eye(count)] * 2)])[np.isfinite(sides)]
        if prices is None:
            unit = abs(cost).max() or 1.0
            goal, most = np.r_[cost / unit, -cost / unit, np.zeros(count)], self.excess() + self.noise
        else:
            goal, most = np.r_[np.full(2 * size, 1e-5), prices], np.full(count, np.inf)
        bounds = np.c_[np.zeros(len(goal)), np.r_[np.full(2 * size, np.inf), most]]
        found = linprog(goal, matrix, sides[np.isfinite(sides)], bounds=bounds)
        return found.x[:size] - found.x[size : 2 * size] if found.success else None
