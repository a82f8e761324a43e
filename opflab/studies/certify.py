"""`certify`: how far an AC result can be from the global optimum."""

from collections.abc import Iterator
from dataclasses import dataclass

from opflab.errors import CaseError, amount, require_choice
from opflab.models.machinery.declaring import rebuild, relaxations
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable
from opflab.results.result import Result, optimal_state
from opflab.solvers import Settings
from opflab.studies.model_solving import checked_result, solve_and_load

CLOSED = 1e-5  # the accuracy of the bounds


@dataclass(frozen=True, repr=False)
class Certificate(Readable):
    """No AC solution does better than `bound`. `gap` is (value - bound) / value. `relaxation` is a result."""

    value: float
    bound: float
    gap: float
    relaxation: Result

    @property
    def is_optimal(self) -> bool:
        return self.gap <= CLOSED

    def paragraphs(self) -> Iterator[Paragraph]:
        bound = f"the {self.relaxation.formulation.upper()} bound of {amount(self.bound)}"
        if self.is_optimal:
            yield f"Globally optimal: {amount(self.value)} meets {bound}."
        else:
            yield f"{amount(self.value)} is at most {self.gap:.2%} above the global optimum, by {bound}."
            yield "The gap may lie in the bound: it does not show that a better solution exists."


def certify(result: Result, relaxation: str | None = None) -> Certificate:
    """Prove how far an AC result can be from the global optimum, by a convex relaxation.

    The bound is for the network's own problem. Constraints that you added can only widen the gap.

    Args:
        result: The result of an AC-OPF.
        relaxation: "socp" or "sdp". By default the first, and then the second if a gap is left.

    Returns:
        A certificate with the lower `bound`, the relative `gap`, and `is_optimal`.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> opflab.certify(opflab.solve(net, "ac")).is_optimal
        True
    """
    state, chosen = optimal_state(result), {one.traits.name: one for one in relaxations()}
    if relaxation is not None:
        require_choice("relaxation", relaxation, chosen)
    if state.physics != Physics.AC or not result.check:
        raise CaseError("certify needs an AC result that passes the check.")
    if state.grid.is_period:
        raise CaseError('One period of a schedule has no bound of its own. Compare with schedule(net, "socp").')
    if state.decided or state.grid.injections:
        raise CaseError(
            "The relaxations have no injections, and cannot choose taps, shifts, shunts or ratings, "
            "so they bound nothing here."
        )
    is_as_built = state.goal == state.origin.options["objective"] != "cost"
    value, objective = (result.objective, state.goal) if is_as_built else (result.cost, "cost")
    found: list[Certificate] = []
    for name in [relaxation] if relaxation else chosen:
        model = rebuild(state.origin, chosen[name], objective=objective)
        bound = checked_result(model, solved := solve_and_load(model, Settings()))
        if not getattr(bound, "is_bound", False):
            raise CaseError("A generator's cost is not convex, so the relaxations give no lower bound.")
        size = max(abs(value), 0.01 / solved.scaling.objective)  # a value near 0 has no relative gap
        if bound.objective - value > 100 * CLOSED * size:
            raise CaseError("This result is below the network's lower bound, so its model solves another problem.")
        found.append(Certificate(value, bound.objective, max(value - bound.objective, 0.0) / size, bound))
        if found[-1].is_optimal:
            break
    # Where angle limits are narrow, the cuts can make the first bound the better one.
    return found[0] if found[0].gap < found[-1].gap - CLOSED else found[-1]
