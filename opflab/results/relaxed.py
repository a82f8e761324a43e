"""The result of a relaxation: a lower bound, and the AC solution too if the relaxation turns out to be exact."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from opflab.errors import SolveError, amount
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import Origin
from opflab.models.parts.products import product_value
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import OperatingPoint
from opflab.physics.check import TOLERANCE
from opflab.physics.levels import Physics
from opflab.physics.power_flow import corrected
from opflab.results.check import check
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result
from opflab.solvers import SolvedModel, is_conic


class RelaxedResult(Result):
    """`objective` is a lower bound on that of the AC-OPF. It has voltages only if it `is_exact`.

    `eigenvalues` has those of each block of W, largest first, and `eigenvalue_ratio` is the worst second over first:
    0 at rank one. `cycles` has the `angle_sum_deg` round each loop, which is 0 for real voltages.
    """

    def __init__(self, state: OptimalState, model: Model, solved: SolvedModel) -> None:
        grid = _closed(state)
        joined = {frozenset(line[:2]) for line in grid.branches.values()}
        blocks = getattr(model, "cliques", None) or [pair for pair in model.pairs if frozenset(pair) in joined]
        spectra = [np.linalg.eigvalsh(_block(model, buses))[::-1] for buses in blocks]
        names = pd.Index([", ".join(map(str, buses)) for buses in blocks], name="buses")
        self.eigenvalues = pd.DataFrame([dict(enumerate(spectrum, 1)) for spectrum in spectra], names)
        self.eigenvalue_ratio = float(max((max(second, 0) / first for first, second, *_ in spectra), default=0))
        self.cycles, self.is_exact, self.is_bound = _cycles(grid, model), False, _is_convex(state.origin, solved)
        self._has_guessed = bool(np.isfinite(solved.answer.bound)) and not solved.compiled.problem.has_decisions
        self._has_gap = _has_gap(solved)
        self.is_bound &= not (self._has_guessed or self._has_gap)
        for point in _recovered_points(state):
            claimed = state.cost if state.has_prices else None
            if verdict := check(state.arrays, point, Physics.AC, state.line_limit, claimed):
                state.point, state.physics, state.check, self.is_exact = point, Physics.AC, verdict, True
                break
        state.remarks += self._remarks(state, solved)
        super().__init__(state)

    def _remarks(self, state: OptimalState, solved: SolvedModel) -> Iterator[str]:
        side = "lower" if solved.compiled.sense == 1 else "upper"
        a_bound = f"{'a' if side == 'lower' else 'an'} {side} bound"
        if self._has_guessed:
            yield f"This is not {a_bound}: wasting power pays here, so the DC lines' directions were guessed."
        elif self._has_gap:
            yield f"This is not {a_bound}: the search stopped at its mip_gap. It proved {amount(solved.bound)}."
        elif not self.is_bound:
            yield f"This is not {a_bound}: a cost or a constraint is not convex, so the optimum may be a local one."
        elif self.is_exact:
            yield f"This {side} bound is exact: its voltages pass the AC check, so it is the global AC optimum."
        else:
            what = "This" if state.has_prices else "The objective"
            yield f"{what} is {a_bound}. No real voltages give these flows, so none are shown."
        widest = amount(round(abs(self.cycles["angle_sum_deg"]).max(), 3)) if len(self.cycles) else ""
        loops = f" Largest angle sum round a loop: {widest}°." if widest else ""
        ratio = f"{self.eigenvalue_ratio:.0e}" if self.eigenvalue_ratio > 1e-6 else "below 1e-06"
        yield f"Second eigenvalue over first, at worst: {ratio}.{loops}"


def _has_gap(solved: SolvedModel) -> bool:
    """Whether a search for integers stopped before it had proved its answer to be the best."""
    size = max(abs(solved.objective), 1 / solved.scaling.objective)
    return solved.compiled.problem.has_decisions and abs(solved.objective - solved.bound) > 10 * TOLERANCE * size


def _closed(state: OptimalState) -> Grid:
    """Without the branches that the model has opened."""
    lines = compress(state.grid.branches.items(), state.arrays.branches.in_service)
    return state.grid if state.arrays.branches.in_service.all() else replace(state.grid, branches=dict(lines))


def _recovered_points(state: OptimalState) -> Iterator[OperatingPoint]:
    """Voltages read off W along a tree. A stiff line magnifies their rounding, which a Newton step removes."""
    grid, point = _closed(state), state.point
    across = point.across_rad[state.arrays.branches.in_service]
    point = point._replace(va_rad=grid.angles_from(across, grid.reference_angles), across_rad=None)
    yield point
    with suppress(SolveError):
        polished = corrected(grid, state.arrays, point)
        changes = np.r_[polished.into_from - point.into_from, polished.generators - point.generators]
        absorbed = (polished.into_from + polished.into_to - point.into_from - point.into_to).sum()
        worse = {"losses": absorbed.real, "reactive_losses": absorbed.imag}.get(state.goal, 0.0)
        is_as_good = worse <= TOLERANCE * (grid.typical_mw + abs(state.objective))
        if is_as_good and abs(changes.real).max(initial=0) < 1e-3 * grid.typical_mw:  # the same point, made exact
            yield polished


def _cycles(grid: Grid, model: Model) -> pd.DataFrame:
    import networkx  # slow to import, and seldom needed

    graph = networkx.Graph([(line.from_bus, line.to_bus) for line in grid.branches.values()])
    loops = networkx.cycle_basis(graph)
    turns = [np.prod([product_value(model, i, j) for i, j in pairwise([*loop, loop[0]])]) for loop in loops]
    names = [", ".join(map(str, loop)) for loop in loops]
    return pd.DataFrame({"buses": names, "angle_sum_deg": np.angle(turns, deg=True)})


def _is_convex(origin: Origin, solved: SolvedModel) -> bool:
    problem = solved.compiled.problem
    if origin.traits.with_open_branches:  # the search through its integers is global
        problem = problem.with_decisions(solved.answer.x)
    if is_conic(problem) or not is_conic(problem.without_objective()):
        return is_conic(problem)
    units = origin.grid.generators.values()  # the cost has higher terms, or is concave
    return problem.objective.degree > 2 and all(
        unit.p_cost.is_convex(unit.p_min_mw, unit.p_max_mw) and unit.q_cost.is_convex(unit.q_min_mvar, unit.q_max_mvar)
        for unit in units
    )


def _block(model: Model, buses: tuple[Label, ...]) -> np.ndarray:
    return np.array([[product_value(model, i, j) for j in buses] for i in buses])
