"""The answer that a model holds in its variables and its `dual` suffix, whichever solver put it there."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import SolveError, listing
from opflab.solvers.convexity import is_conic
from opflab.solvers.exclusive import BOTH
from opflab.solvers.loading import ANOTHER, solver_of
from opflab.solvers.problem import Answer, Settings
from opflab.solvers.reading import Reading, read_model
from opflab.solvers.run import Solved, solve_reading, without_noise
from opflab.solvers.scaling import read_scaling
from opflab.solvers.verification import dual_error, primal_errors


class _Kept:
    """The last answer that was read, so that the blocks of one model share a reading. A copy starts without it."""

    solved: Solved | None = None
    as_held: list[Any] | None = None  # the suffix's duals, which are missing where ours had to be found

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()


def held_answer(block: Any) -> Solved:
    """Of the whole model that the block is part of."""
    model = block.model()
    kept = model._kept = getattr(model, "_kept", None) or _Kept()
    if block is model or not (kept.solved and _is_unchanged(block, kept.solved, kept.as_held)):
        reading = read_model(model)
        if unset := [variable.name for variable in reading.variables if variable.value is None]:
            raise SolveError(f"The model has no value for {listing(unset)}. Solve it first.")
        if reading.problem.semidefinite and solver_of(model) == ANOTHER:
            raise SolveError("Pyomo does not pass semidefinite blocks to other solvers. Solve this with opflab.solve.")
        kept.solved, kept.as_held = None, _duals(model, list(reading.constraints))
        kept.solved = _verified(reading, np.array(kept.as_held, dtype=float))
    return kept.solved


def _duals(model: Any, rows: list[Any]) -> list[Any]:
    suffix = model.component("dual")
    return [suffix.get(row) for row in rows] if isinstance(suffix, pyo.Suffix) else [None] * len(rows)


def _is_unchanged(block: Any, solved: Solved, as_held: Any) -> bool:
    places, rows = solved.reading.places, list(block.component_data_objects(pyo.Constraint, active=True))
    variables = [variable for variable in block.component_data_objects(pyo.Var) if id(variable) in places]
    return (
        all(id(row) in places for row in rows)
        and _duals(block.model(), rows) == [as_held[places[id(row)]] for row in rows]
        and all(variable.value == solved.answer.x[places[id(variable)]] for variable in variables)
    )


def _verified(reading: Reading, duals: np.ndarray) -> Solved:
    scaling, x = read_scaling(reading.model, reading), reading.problem.start
    problem = scaling.apply(reading.problem)
    fixed, z = problem.with_decisions(problem.start), problem.start
    # Where a battery may go only one way, the other is a decision too.
    fixed = fixed.with_fixed(np.isin(np.arange(len(z)), reading.exclusive_pairs()) & (abs(z) <= BOTH), z)
    slopes = fixed.rows.jacobian(z)
    if np.isnan(duals).all() or problem.has_decisions:  # an integer model's would be left from an earlier solve
        if primal_errors(fixed, z, slopes).max(initial=0) > 1e-3:
            raise SolveError("The model's values violate its constraints. Solve it first, and see that this succeeds.")
        duals = solve_reading(replace(reading, problem=reading.problem.with_decisions(x)), scaling, Settings()).duals
    answer = Answer(x, reading.sense * np.nan_to_num(duals), solver_of(reading.model))
    if problem.has_linear_rows or not is_conic(problem):  # a cone's dual is a vector
        scaled = Answer(z, answer.duals * scaling.objective / scaling.rows, "")
        answer = answer._replace(dual_error=dual_error(fixed, scaled, slopes))
    duals = without_noise(reading.problem, answer, 1 / scaling.rows, scaling.objective)
    return Solved(reading, scaling, answer._replace(duals=duals))


def part_of(whole: Solved, block: Any, objective: Any, weight: float) -> Solved:
    """The block alone, with this objective, which has this weight in that of the whole."""
    reading, places = read_model(block, objective), whole.reading.places
    duals = whole.answer.duals[[places[id(row)] for row in reading.constraints]] / weight
    answer = whole.answer._replace(x=reading.problem.start, duals=duals, bound=np.nan)
    return Solved(reading, read_scaling(block, reading), answer)


def seen_from(whole: Solved, block: Any, weight: float) -> Solved:
    """The whole, with the block's own names for its parts, and the objective divided by the block's weight."""
    return replace(whole, reading=replace(whole.reading, model=block)).with_objective_over(weight)
