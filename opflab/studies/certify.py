"""`certify`: how far an AC result can be from the global optimum."""

from collections.abc import Iterator
from dataclasses import dataclass

from opflab.errors import CaseError, amount, require_choice
from opflab.formulations import RELAXATIONS
from opflab.models import rebuild
from opflab.models.parts.base import Origin
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable
from opflab.results.result import Result, require_result
from opflab.solvers.problem import Settings
from opflab.studies.answering import checked_result, solve_and_load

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
    """Compare an AC result with a lower bound: that of "socp" if it closes the gap, and else that of "sdp".

    The bound is for the network's own problem. Constraints that you added can only widen the gap.
    """
    require_result(result)
    if relaxation is not None:
        require_choice("relaxation", relaxation, RELAXATIONS)
    if result._physics != Physics.AC or not result.check:
        raise CaseError("certify needs an AC result that passes the check.")
    if result._decided:
        raise CaseError("The relaxations cannot choose taps, shifts, shunts or ratings, so they bound nothing here.")
    options = {name: result._origin.options[name] for name in ("objective", "line_limit")}
    value = result.objective if result._goal == options["objective"] else result.cost
    if result._goal != options["objective"]:
        options["objective"] = "cost"
    for name in [relaxation] if relaxation else RELAXATIONS:
        model = rebuild(Origin(result._grid, name, options))
        bound = checked_result(model, model._origin, solve_and_load(model, Settings()))
        if not getattr(bound, "_is_bound", False):
            raise CaseError("A generator's cost is not convex, so the relaxations give no lower bound.")
        size = max(abs(value), 0.01 / bound._optimum.scaling.objective)  # a value near 0 has no relative gap
        if bound.objective - value > 100 * CLOSED * size:
            raise CaseError("This result is below the network's lower bound, so its model solves another problem.")
        certificate = Certificate(value, bound.objective, max(value - bound.objective, 0.0) / size, bound)
        if certificate.is_optimal:
            break
    return certificate
