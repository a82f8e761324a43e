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
    """The result of a relaxation, whose `objective` is a lower bound on that of the AC-OPF.

    It has voltages only if it `is_exact`.
    `eigenvalues` has those of each block of W, largest first, and `eigenvalue_ratio` is the worst second over first:
    0 at rank one. `cycles` has the `angle_sum_deg` round each loop, which is 0 for real voltages.
    """

    def __init__(self, state: OptimalState, model: Model, solved: SolvedModel) -> None:
        grid = _without_open_branches(state)
        blocks = _blocks_of(model, grid)
        spectra = [np.linalg.eigvalsh(_submatrix(model, buses))[::-1] for buses in blocks]
        names = pd.Index([", ".join(map(str, buses)) for buses in blocks], name="buses")
        self.eigenvalues = pd.DataFrame([dict(enumerate(spectrum, 1)) for spectrum in spectra], names)
        self.eigenvalue_ratio = float(max((max(second, 0) / first for first, second, *_ in spectra), default=0))
        self.cycles = _cycles(grid, model)

        self._has_guessed = bool(np.isfinite(solved.answer.bound)) and not solved.compiled.problem.has_decisions
        self._has_gap = _has_gap(solved)
        self.is_bound = _is_convex(state.origin, solved) and not (self._has_guessed or self._has_gap)
        self.is_exact = _recover_ac_solution(state)
        state.remarks += self._remarks(state, solved)
        super().__init__(state)

    def _remarks(self, state: OptimalState, solved: SolvedModel) -> Iterator[str]:
        is_minimised = solved.compiled.sense == 1
        side = "lower" if is_minimised else "upper"
        a_bound = "a lower bound" if is_minimised else "an upper bound"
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
        ratio = f"{self.eigenvalue_ratio:.0e}" if self.eigenvalue_ratio > 1e-6 else "below 1e-06"
        remark = f"Second eigenvalue over first, at worst: {ratio}."
        if len(self.cycles):
            largest = abs(self.cycles["angle_sum_deg"]).max()
            remark += f" Largest angle sum round a loop: {amount(round(largest, 3))}°."
        yield remark


def _has_gap(solved: SolvedModel) -> bool:
    """Whether a search for integers stopped before it had proved its answer to be the best."""
    size = max(abs(solved.objective), 1 / solved.scaling.objective)
    return solved.compiled.problem.has_decisions and abs(solved.objective - solved.bound) > 10 * TOLERANCE * size


def _without_open_branches(state: OptimalState) -> Grid:
    is_closed = state.arrays.branches.in_service
    if is_closed.all():
        return state.grid
    return replace(state.grid, branches=dict(compress(state.grid.branches.items(), is_closed)))


def _recover_ac_solution(state: OptimalState) -> bool:
    """Look for voltages that pass the AC check. If there are any, put them into the state and return True."""
    claimed_cost = state.cost if state.has_prices else None
    for point in _candidate_points(state):
        if ac_check := check(state.arrays, point, Physics.AC, state.line_limit, claimed_cost):
            state.point = point
            state.physics = Physics.AC
            state.check = ac_check
            return True
    return False


def _candidate_points(state: OptimalState) -> Iterator[OperatingPoint]:
    """The voltages read off W along a tree, and then the same after a correction by Newton's method.

    A branch of low impedance magnifies their rounding errors, which the correction removes.
    """
    grid = _without_open_branches(state)
    assert state.point.across_rad is not None, "every relaxation reads it"
    across = state.point.across_rad[state.arrays.branches.in_service]
    point = state.point._replace(va_rad=grid.angles_from(across, grid.reference_angles), across_rad=None)
    yield point
    with suppress(SolveError):
        polished = corrected(grid, state.arrays, point)
        changes = np.r_[polished.into_from - point.into_from, polished.generators - point.generators]
        is_same_point = abs(changes.real).max(initial=0) < 1e-3 * grid.typical_mw
        added_losses = (polished.into_from + polished.into_to - point.into_from - point.into_to).sum()
        rise_in_objective = {"losses": added_losses.real, "reactive_losses": added_losses.imag}.get(state.goal, 0.0)
        is_as_good = rise_in_objective <= TOLERANCE * (grid.typical_mw + abs(state.objective))
        if is_same_point and is_as_good:
            yield polished


def _cycles(grid: Grid, model: Model) -> pd.DataFrame:
    """The buses of each loop of a cycle basis, and the sum of the angles of W round it."""
    import networkx  # slow to import, and seldom needed

    graph = networkx.Graph([(line.from_bus, line.to_bus) for line in grid.branches.values()])
    loops = networkx.cycle_basis(graph)
    products = [np.prod([product_value(model, i, j) for i, j in pairwise([*loop, loop[0]])]) for loop in loops]
    names = [", ".join(map(str, loop)) for loop in loops]
    return pd.DataFrame({"buses": names, "angle_sum_deg": np.angle(products, deg=True)})


def _is_convex(origin: Origin, solved: SolvedModel) -> bool:
    """Whether the problem is convex, so that its optimum is the global one."""
    problem = solved.compiled.problem
    if origin.traits.with_open_branches:  # the search through its integers is global
        problem = problem.with_decisions(solved.answer.x)
    if is_conic(problem):
        return True
    if not is_conic(problem.without_objective()):
        return False
    # Only the cost is not conic: it is concave, or it has higher terms, which may still be convex.
    return problem.objective.degree > 2 and all(
        unit.p_cost.is_convex(unit.p_min_mw, unit.p_max_mw) and unit.q_cost.is_convex(unit.q_min_mvar, unit.q_max_mvar)
        for unit in origin.grid.generators.values()
    )


def _blocks_of(model: Model, grid: Grid) -> list[tuple[Label, ...]]:
    """The buses of each block of W: the cliques of an SDP, or else each pair that a closed branch joins."""
    if cliques := getattr(model, "cliques", None):
        return cliques
    joined = {frozenset((line.from_bus, line.to_bus)) for line in grid.branches.values()}
    return [pair for pair in model.pairs if frozenset(pair) in joined]


def _submatrix(model: Model, buses: tuple[Label, ...]) -> np.ndarray:
    """The block of W for these buses."""
    return np.array([[product_value(model, i, j) for j in buses] for i in buses])
