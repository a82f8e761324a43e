"""`solve`: build, solve and check, in one call."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from opflab.errors import CaseError, listing, require_choice
from opflab.formulations import METHODS
from opflab.models import build
from opflab.models.parts.base import Model, origin_of
from opflab.network.tables import Network
from opflab.results.solution import Solution
from opflab.solvers.problem import Settings
from opflab.studies.answering import checked_result, solve_and_load
from opflab.studies.lazy import solve_lazily
from opflab.studies.slp import solve_slp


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
    settings = Settings.of(solver, time_limit, log, solver_options)
    with PauseGC():
        if isinstance(problem, BlockData):
            if formulation is not None or options:
                given = listing([*options] or ["a formulation"])
                raise CaseError(
                    f"This model is built already, so it is too late for {given}. Pass that to opflab.build."
                )
            return _solve_model(problem, settings)
        formulation = "dc" if formulation is None else formulation
        require_choice("model", formulation, METHODS)
        if formulation == "slp":
            return solve_slp(problem, settings, options)
        if formulation == "secure_dc" or (formulation == "ptdf" and _is_large(problem)):
            return solve_lazily(problem, formulation, settings, options)
        return _solve_model(build(problem, formulation, **options), settings)


def _solve_model(model: Model, settings: Settings) -> Any:
    solved, origin = solve_and_load(model, settings), origin_of(model)
    return checked_result(model, origin, solved) if origin else Solution(solved)


def _is_large(network: Any) -> bool:
    """Whether its whole PTDF matrix is not worth writing out."""
    return isinstance(network, Network) and len(network.buses) > 100
