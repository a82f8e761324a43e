"""The answer that a model holds in its variables and its `dual` suffix, whichever solver put it there."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import SolveError, listing
from opflab.solvers.convexity import is_conic
from opflab.solvers.problem import Answer, Settings
from opflab.solvers.pyomo_interface.load_solution import ANOTHER, solver_of
from opflab.solvers.pyomo_interface.read import CompiledModel, read_model
from opflab.solvers.pyomo_interface.solve import SolvedModel, solve_compiled, without_noise
from opflab.solvers.scaling_factors import read_scaling
from opflab.solvers.steps.complementarity import BOTH
from opflab.solvers.verification import dual_error, primal_errors


class _Kept:
    """The last answer that was read, so that the blocks of one model share a reading. A copy starts without it."""

    solved: SolvedModel | None = None
    as_held: list[Any] | None = None  # the suffix's duals, which are missing where ours had to be found

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()


def read_solution(block: Any) -> SolvedModel:
    """Of the whole model that the block is part of."""
    model = block.model()
    kept = model._kept = getattr(model, "_kept", None) or _Kept()
    if block is model or not (kept.solved and _is_unchanged(block, kept.solved, kept.as_held)):
        compiled = read_model(model)
        if unset := [variable.name for variable in compiled.variables if variable.value is None]:
            raise SolveError(f"The model has no value for {listing(unset)}. Solve it first.")
        if compiled.problem.semidefinite and solver_of(model) == ANOTHER:
            raise SolveError("Pyomo does not pass semidefinite blocks to other solvers. Solve this with opflab.solve.")
        kept.solved, kept.as_held = None, _duals(model, list(compiled.constraints))
        kept.solved = _verified(compiled, np.array(kept.as_held, dtype=float))
    return kept.solved


def _duals(model: Any, rows: list[Any]) -> list[Any]:
    suffix = model.component("dual")
    return [suffix.get(row) for row in rows] if isinstance(suffix, pyo.Suffix) else [None] * len(rows)


def _is_unchanged(block: Any, solved: SolvedModel, as_held: Any) -> bool:
    places, rows = solved.compiled.places, list(block.component_data_objects(pyo.Constraint, active=True))
    variables = [variable for variable in block.component_data_objects(pyo.Var) if id(variable) in places]
    return (
        all(id(row) in places for row in rows)
        and _duals(block.model(), rows) == [as_held[places[id(row)]] for row in rows]
        and all(variable.value == solved.answer.x[places[id(variable)]] for variable in variables)
    )


def _verified(compiled: CompiledModel, duals: np.ndarray) -> SolvedModel:
    scaling, x = read_scaling(compiled.model, compiled), compiled.problem.start
    problem = scaling.apply(compiled.problem)
    fixed, z = problem.with_decisions(problem.start), problem.start
    # Where a battery may go only one way, the other is a decision too.
    fixed = fixed.with_fixed(np.isin(np.arange(len(z)), compiled.exclusive_pairs()) & (abs(z) <= BOTH), z)
    slopes = fixed.rows.jacobian(z)
    if np.isnan(duals).all() or problem.has_decisions:  # an integer model's would be left from an earlier solve
        if primal_errors(fixed, z, slopes).max(initial=0) > 1e-3:
            raise SolveError("The model's values violate its constraints. Solve it first, and see that this succeeds.")
        duals = solve_compiled(replace(compiled, problem=compiled.problem.with_decisions(x)), scaling, Settings()).duals
    answer = Answer(x, compiled.sense * np.nan_to_num(duals), solver_of(compiled.model))
    if problem.has_linear_rows or not is_conic(problem):  # a cone's dual is a vector
        scaled = Answer(z, answer.duals * scaling.objective / scaling.rows, "")
        answer = answer._replace(dual_error=dual_error(fixed, scaled, slopes))
    duals = without_noise(compiled.problem, answer, 1 / scaling.rows, scaling.objective)
    return SolvedModel(compiled, scaling, answer._replace(duals=duals))


def solution_of_block(whole: SolvedModel, block: Any, objective: Any, weight: float) -> SolvedModel:
    """The block alone, with this objective, which has this weight in that of the whole."""
    compiled, places = read_model(block, objective), whole.compiled.places
    duals = whole.answer.duals[[places[id(row)] for row in compiled.constraints]] / weight
    answer = whole.answer._replace(x=compiled.problem.start, duals=duals, bound=np.nan)
    return SolvedModel(compiled, read_scaling(block, compiled), answer)


def seen_from_block(whole: SolvedModel, block: Any, weight: float) -> SolvedModel:
    """The whole, with the block's own names for its parts, and the objective divided by the block's weight."""
    return replace(whole, compiled=replace(whole.compiled, model=block)).with_objective_over(weight)
