"""`solve`: build, solve and check, in one call."""

from collections.abc import Mapping
from typing import Any, overload

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from opflab.errors import CaseError, listing
from opflab.models.base import Model
from opflab.models.declaring import ALGORITHMS, find, standard
from opflab.models.origin import is_built
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.results.result import Result
from opflab.results.solution import Solution
from opflab.solvers.problem import Settings
from opflab.studies.answering import checked_result, solve_and_load
from opflab.studies.lazy import solve_lazily
from opflab.studies.slp import solve_slp


@overload
def solve(problem: Network, formulation: str | None = None, **keywords: Any) -> Result: ...
@overload
def solve(problem: Model, **keywords: Any) -> Result | Solution: ...
def solve(
    problem: Network | Model,
    formulation: str | None = None,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    log: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result | Solution:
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
        if formulation in ALGORITHMS:
            return solve_slp(problem, settings, options)
        chosen = standard(Physics.DC) if formulation is None else find(formulation)
        if chosen.traits.violated and isinstance(problem, Network) and len(problem.buses) > chosen.traits.lazy_above:
            return solve_lazily(problem, chosen, settings, options)
        return _solve_model(chosen(problem, **chosen.named(options)), settings)


def _solve_model(model: Model, settings: Settings) -> Result | Solution:
    if is_built(model) and model.parent_block() is not None:
        raise CaseError(
            f"{model.name} is a block. Solve the whole model, and then call opflab.read_result on the block."
        )
    solved = solve_and_load(model, settings)
    return checked_result(model, solved) if is_built(model) else Solution(solved)
