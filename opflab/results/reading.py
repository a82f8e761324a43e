"""From a solved model to its `Result`, whoever solved it."""

from functools import cache
from itertools import compress
from math import inf, isclose
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.param import ParamData

from opflab.errors import CaseError, warn
from opflab.models.devices.injections import weight_in
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of, record_of
from opflab.models.schedules.building import task_of
from opflab.physics.check import Violation
from opflab.results.choosing import result_of
from opflab.results.kept_warnings import keeps_warnings
from opflab.results.optimal_state import read_state
from opflab.results.result import Result
from opflab.results.rewritten import common_factor, in_standard_form
from opflab.results.schedules.reading import read_schedule
from opflab.results.schedules.schedule import Schedule
from opflab.solvers import SolvedModel, primal_errors, read_solution, seen_from_block, solution_of_block

ROUGH = 1e-4  # of a row's largest term: looser than ours, since another solver has its own tolerances


@keeps_warnings
def read_result(model_or_block: Model, weight: float = 1) -> Result | Schedule:
    """The checked result of a model from `opflab.build` or `build_schedule` that has been solved, by any Pyomo solver.

    The prices are the duals in the model's `dual` suffix. If there are none, as with integer variables, opflab finds
    them by solving again from the answer with its integers fixed.

    Args:
        model_or_block: The model, or a block of a larger model that `opflab.build` wrote into.
        weight: The factor on this block's cost in the objective, such as the probability of a scenario. The duals are
            divided by it, so that the prices are per MWh.

    Returns:
        The same result that `opflab.solve` gives.

    Raises:
        SolveError: If the model does not hold an answer.

    Example:
        >>> model = opflab.build(opflab.load_case("two_bus"), "dc")
        >>> status = pyo.SolverFactory("appsi_highs").solve(model)
        >>> opflab.read_result(model).buses["price"].to_dict()
        {1: 5.0, 2: 6.0}
    """
    if isinstance(weight, ParamData):
        weight = float(weight())
    if not (isinstance(weight, Real) and 0 < abs(weight) < inf):
        raise CaseError(f"weight is {weight!r}, and must be a number other than 0")
    if task_of(model_or_block):
        return schedule_of(model_or_block, read_solution(model_or_block), abs(float(weight)))
    block, origin = model_or_block, origin_of(model_or_block)
    whole, goal, size = read_solution(block), block.component(origin.options["objective"]), abs(float(weight))
    is_whole = block is block.model() and size == 1
    own = whole if is_whole and whole.compiled.objective is goal else solution_of_block(whole, block, goal, size)
    factor = size if own is whole else _factor_in(whole, own, block)
    if is_whole and not factor:  # the user has another objective
        own = whole
    _warn_of_another_weight(factor, size)
    state = read_state(block, own, is_priced=bool(factor) or own is whole)
    if not factor:
        goal = whole.compiled.objective
        state.objective, state.goal = whole.objective, "nothing" if goal is None else goal.local_name
    if own is not whole:  # explanations must respect the rest of the model too
        state.solved = solved = cache(lambda: seen_from_block(whole, block, size))
        is_standard = record_of(block).has_its_priced_rows(block)
        state.standard = solved if is_standard else lambda: in_standard_form(block, solved())[0]
        state.is_small &= len(whole.answer.x) < 5000
    state.check = state.check.extended(_violated(own, state.constraints), "")
    return result_of(block, own, state)


def schedule_of(model: Model, whole: SolvedModel, weight: float = 1) -> Schedule:
    """`whole` is the answer of the model, or of the larger one that it is a block of."""
    task, cost = task_of(model), model.component("cost")
    assert task, "only a schedule's model comes here"
    if model.parent_block() is None and weight == 1:
        is_priced = cost is not None and whole.compiled.objective is cost and whole.compiled.sense == 1
        numbers = read_schedule(model, task, whole, is_priced=is_priced)
    else:
        own = solution_of_block(whole, model, model.component(task.goal), weight)
        factor = _common_ratio(whole, own)
        _warn_of_another_weight(factor, weight)
        is_priced = bool(factor) and task.goal == "cost"
        numbers = read_schedule(model, task, seen_from_block(whole, model, weight), is_priced=is_priced)
        numbers.objective, numbers.bound = own.objective, -inf
    numbers.violations += _violated(whole, numbers.constraints)
    return Schedule(task, numbers)


def _violated(solved: SolvedModel, constraints: dict[str, Any]) -> list[Violation]:
    """Of the user's own constraints, which the check of the physics does not know."""
    if not constraints["constraint"]:
        return []
    problem, x = solved.scaling.apply(solved.compiled.problem), solved.answer.x * solved.scaling.variables
    errors = primal_errors(problem, x, problem.rows.jacobian(x))[: len(solved.duals)]
    violated = {solved.compiled.constraints[n].name for n in np.flatnonzero(errors > ROUGH)}
    rows = zip(constraints["constraint"], constraints["slack"].tolist(), strict=True)
    return [Violation("is violated", "constraint", name, -slack, "") for name, slack in rows if name in violated]


def _warn_of_another_weight(factor: float, weight: float) -> None:
    if factor and not isclose(factor, weight, rel_tol=1e-6):
        warn(f"The objective has this cost times {factor:g}, and weight is {weight:g}. So the prices are not per MWh.")


def _factor_in(whole: SolvedModel, part: SolvedModel, block: Model) -> float:
    """What multiple of the part's objective the whole one holds, or 0 if it holds none."""
    return _common_ratio(whole, part) or max(whole.compiled.sense * weight_in(whole.compiled.objective, block), 0.0)


def _common_ratio(whole: SolvedModel, part: SolvedModel) -> float:
    """Of the slopes of the two objectives, if all agree on it. This is quick, and finds a cost that was typed again."""
    ours, theirs = (one.compiled.problem.objective.gradient(one.answer.x) for one in (part, whole))
    columns = [whole.compiled.places.get(id(variable), -1) for variable in compress(part.compiled.variables, ours)]
    return common_factor(theirs[columns] / ours[ours != 0]) if columns and -1 not in columns else 0.0
