"""Reads the answer that a model holds in its variables and its `dual` suffix, whichever solver put it there."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData

from opflab.errors import SolveError, listing
from opflab.solvers.convexity import is_conic
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.pyomo_interface.compiled_model import CompiledModel, SolvedModel
from opflab.solvers.pyomo_interface.load_solution import loaded_by_opflab
from opflab.solvers.pyomo_interface.read import read_model
from opflab.solvers.pyomo_interface.read_scaling import read_scaling
from opflab.solvers.pyomo_interface.solve import solve_compiled
from opflab.solvers.settings import Settings
from opflab.solvers.steps.complementarity import ABOVE_ZERO
from opflab.solvers.steps.dual_noise import without_dual_noise
from opflab.solvers.verification import dual_error, primal_errors


class _Cache:
    """The last answer that was read, so that a model is read once for all of its blocks. A copy starts without it."""

    def __init__(self) -> None:
        self.solved: SolvedModel | None = None
        self.suffix_duals: list[float | None] = []  # which are missing where opflab had to find its own

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Cache, ()

    def is_current(self, block: BlockData) -> bool:
        """Whether the block still has the rows, the duals and the values that were read."""
        if self.solved is None:
            return False
        places, x = self.solved.compiled.places, self.solved.answer.x
        rows = list(block.component_data_objects(pyo.Constraint, active=True))
        variables = [variable for variable in block.component_data_objects(pyo.Var) if id(variable) in places]
        return (
            all(id(row) in places for row in rows)
            and _suffix_duals(block.model(), rows) == [self.suffix_duals[places[id(row)]] for row in rows]
            and all(variable.value == x[places[id(variable)]] for variable in variables)
        )


def read_solution(block: BlockData) -> SolvedModel:
    """The answer of the whole model that the block is part of."""
    model = block.model()
    cache = model._opflab_cache = getattr(model, "_opflab_cache", None) or _Cache()
    if cache.solved and block is not model and cache.is_current(block):
        return cache.solved
    cache.solved = None
    compiled = read_model(model)
    if unset := [variable.name for variable in compiled.variables if variable.value is None]:
        raise SolveError(f"The model has no value for {listing(unset)}. Solve it first.")
    if compiled.problem.semidefinite and not loaded_by_opflab(model):
        raise SolveError("Pyomo does not pass semidefinite blocks to other solvers. Solve this with opflab.solve.")
    cache.suffix_duals = _suffix_duals(model, compiled.constraints)
    cache.solved = _with_tested_duals(compiled, np.array(cache.suffix_duals, dtype=float))
    return cache.solved


def solution_of_block(whole: SolvedModel, block: BlockData, objective: ObjectiveData, weight: float) -> SolvedModel:
    """The answer of the block alone, with this objective, which has this weight in that of the whole."""
    compiled = read_model(block, objective)
    rows = [whole.compiled.places[id(row)] for row in compiled.constraints]
    answer = whole.answer._replace(x=compiled.problem.start, duals=whole.answer.duals[rows] / weight, bound=np.nan)
    return SolvedModel(compiled, read_scaling(block, compiled), answer)


def seen_from_block(whole: SolvedModel, block: BlockData, weight: float) -> SolvedModel:
    """The whole answer, with the block's own names for its parts, and the objective divided by the block's weight."""
    return replace(whole, compiled=replace(whole.compiled, model=block)).with_objective_over(weight)


def _suffix_duals(model: BlockData, rows: list[ConstraintData]) -> list[float | None]:
    suffix = model.component("dual")
    return [suffix.get(row) for row in rows] if isinstance(suffix, pyo.Suffix) else [None] * len(rows)


def _with_tested_duals(compiled: CompiledModel, duals: np.ndarray) -> SolvedModel:
    """The model's values with these duals, and their error. If there are none, they are found by solving again."""
    x = compiled.problem.start
    scaling = read_scaling(compiled.model, compiled)
    scaled = scaling.apply(compiled.problem)
    continuous = _with_decisions_as_at_start(scaled)
    slopes = continuous.rows.jacobian(scaled.start)
    if np.isnan(duals).all() or scaled.has_decisions:  # an integer model's would be left from an earlier solve
        if primal_errors(continuous, scaled.start, slopes).max(initial=0) > 1e-3:
            raise SolveError("The model's values violate its constraints. Solve it first, and see that this succeeds.")
        duals = solve_compiled(compiled.with_problem(compiled.problem.with_decisions(x)), scaling, Settings()).duals

    answer = Answer(x, compiled.sense * np.nan_to_num(duals), "another solver")
    if loaded := loaded_by_opflab(compiled.model):
        answer = answer._replace(solver=loaded.solver, is_local=loaded.is_local)
    has_cones = not scaled.has_linear_rows and is_conic(scaled)  # a cone's dual is a vector, which no suffix holds
    if not has_cones:
        scaled_answer = answer._replace(x=scaled.start, duals=answer.duals * scaling.objective / scaling.rows)
        answer = answer._replace(dual_error=dual_error(continuous, scaled_answer, slopes))
    return SolvedModel(compiled, scaling, without_dual_noise(compiled.problem, answer, scaling))


def _with_decisions_as_at_start(problem: Problem) -> Problem:
    """Fixes the integers. Where a battery may go only one way, the direction that it does not use is a decision too."""
    x = problem.start
    is_unused = problem.column_mask(problem.hints.complementary_pairs.ravel()) & (abs(x) <= ABOVE_ZERO)
    return problem.with_decisions(x).with_fixed(is_unused, x)
