"""`check_in_ac`: whether a decision that a DC model made still holds, and still pays, with the AC equations."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

from opflab.errors import CaseError, SolveError, amount, listing, without_warnings
from opflab.models.machinery.declaring import standard
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable
from opflab.results.result import Result, optimal_state
from opflab.solvers import Settings
from opflab.studies.model_solving import checked_result, solve_and_load
from opflab.studies.redispatch import as_operated, hold_other_devices, warn_of_lost_changes


@dataclass(frozen=True, repr=False)
class AcCheck(Readable):
    """`after` is the AC-OPF of the network as it was decided, and `before` that of the network as it was.

    Either is None if it has no solution, and `reasons` then has its message under that name.
    """

    after: Result | None
    before: Result | None
    investment: float
    reasons: dict[str, str]
    currency: str = ""

    @property
    def is_feasible(self) -> bool:
        return self.after is not None

    @property
    def saving(self) -> float:
        """Per hour, after the cost of building. It is negative if the decision loses money, and NaN if not known."""
        return self.before.cost - self.after.cost - self.investment if self.before and self.after else nan

    def paragraphs(self) -> Iterator[Paragraph]:
        if self.after is None:
            yield f"The decision fails in AC. {self.reasons['after']}"
            return
        yield f"The decision is feasible in AC, at {amount(self.after.cost + self.investment, self.currency)} per hour."
        if self.before is None:
            yield f"Without it: {self.reasons['before']}"
            return
        verdict = f"{'saves' if self.saving >= 0 else 'loses'} {amount(abs(round(self.saving, 4)), self.currency)}"
        yield f"Without it the cost is {amount(self.before.cost, self.currency)}, so it {verdict}."
        if len(held := self.after.injections.index):
            yield f"In both, {listing(held)} is held at the power that it has with the decision, which may favour it."


def check_in_ac(result: Result, *, line_limit: str = "apparent") -> AcCheck:
    """Solve the AC-OPF with what a result has built or switched, and without it.

    The DC model sees no voltages, reactive power or losses, so its decision may be infeasible, or may not pay.

    Args:
        result: That of "planning" or "switching".
        line_limit: What a rating limits: "apparent" power, "current" or "active" power.

    Returns:
        A check with `is_feasible`, the `saving` per hour, and the two AC results `after` and `before`.

    Example:
        >>> opflab.check_in_ac(opflab.solve(opflab.load_case("braess"), "switching")).is_feasible
        True
    """
    state, reasons = optimal_state(result), {}
    if not state.decided:
        raise CaseError("This result has built and switched nothing. To test its dispatch, use opflab.power_flow.")
    warn_of_lost_changes(state)

    def solved(name: str, network: Network) -> Result | None:
        with without_warnings():  # of the candidates that are left out
            model = standard(Physics.AC)(network, line_limit=line_limit)
        hold_other_devices(model, state)
        try:
            return checked_result(model, solve_and_load(model, Settings()))
        except SolveError as error:
            reasons[name] = str(error)
            return None

    after, before = solved("after", as_operated(state)), solved("before", result.network)
    return AcCheck(after, before, result.investment, reasons, state.grid.network.currency)
