"""Chooses the kind of `Result` that suits a formulation."""

from opflab.models.machinery.base import Model
from opflab.physics.levels import Physics
from opflab.results.optimal_state import OptimalState, read_state
from opflab.results.relaxed import RelaxedResult
from opflab.results.result import Result
from opflab.results.security import SecureResult
from opflab.results.zonal import ZonalResult
from opflab.solvers import SolvedModel


def result_of(model: Model, solved: SolvedModel, state: OptimalState | None = None) -> Result:
    """The result of a solved model. Its `state` is read from it, unless the caller has that already."""
    state = state or read_state(model, solved)
    traits = state.origin.traits
    if traits.is_relaxation:
        return RelaxedResult(state, model, solved)
    if traits.physics == Physics.ZONAL:
        return ZonalResult(state, model)
    return SecureResult(state) if traits.is_secure else Result(state)
