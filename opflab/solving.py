"""`solve`: build, solve and check, in one call."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from opflab.answering import checked_result, solve_and_load
from opflab.errors import CaseError, listing
from opflab.models import build
from opflab.models.parts.base import Model, origin_of
from opflab.network.tables import Network
from opflab.results.solution import Solution


def solve(
    problem: Network | Model,
    formulation: str | None = None,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    log: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """Solve a network, a model from `opflab.build`, or any Pyomo LP, QP, MILP or smooth NLP.

    A network is built with `formulation` ("dc" unless given) and the `options` of `opflab.build`. The answer is a
    `Result`, or a `Solution` for a model that opflab did not build. A model's variables and `model.dual` are filled in.

    `solver` is "highs", "clarabel" or "ipopt"; left out, it is chosen to suit the model. `time_limit` is in seconds,
    `log` prints the solver's log, and `solver_options` are passed to the solver as they are.

    Raises `CaseError` for bad input, `InfeasibleError` when no answer exists, and `SolveError` when none was found.
    """
    settings = {"solver": solver, "time_limit": time_limit, "log": log, "solver_options": solver_options}
    with PauseGC():
        if not isinstance(problem, BlockData):
            model = build(problem, "dc" if formulation is None else formulation, **options)
        elif formulation is not None or options:
            given = listing([*options] or ["a formulation"])
            raise CaseError(f"This model is built already, so it is too late for {given}. Pass that to opflab.build.")
        else:
            model = problem
        if origin := origin_of(model):
            return checked_result(model, origin, **settings)
        return Solution(solve_and_load(model, **settings))
