"""N-1 security: what each line outage would do to a dispatch."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from opflab.errors import listing
from opflab.network.elements import Label
from opflab.network.tables import Network
from opflab.physics.check import TOLERANCE, Violation
from opflab.physics.outages import Overload, overloads, sort_outages
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.flows import power_flow
from opflab.results.result import Result
from opflab.results.solved_state import SolvedState
from opflab.results.tables import Tables, state_of


@dataclass(frozen=True, repr=False)
class Screening(Readable):
    """The `overloads` after each outage, worst first, and the `splitting_outages`, which no dispatch can make safe."""

    overloads: pd.DataFrame
    splitting_outages: list[Label]
    overloaded_already: list[Label]  # with every branch in service

    @property
    def is_secure(self) -> bool:
        """Whether no branch is overloaded, now or after any outage that leaves the grid in one piece."""
        return self.overloads.empty and not self.overloaded_already

    def paragraphs(self) -> Iterator[Paragraph]:
        if self.overloaded_already:
            yield f"Branch {listing(self.overloaded_already)} is overloaded before any outage."
        count = self.overloads["outage"].nunique()
        yield (
            f"{count} outage{'s' * (count > 1)} would overload a branch." if count else "No outage overloads a branch."
        )
        yield from _splitting(self.splitting_outages)
        yield Table("", self.overloads)


def screen_outages(
    source: Network | Tables, outages: Iterable[Label] | None = None, *, contingencies: Iterable[Label] | None = None
) -> Screening:
    """Run an N-1 contingency analysis: take out each branch in turn, and find the DC flows.

    Args:
        source: A result, whose dispatch is tested. Or a network, whose set-points are.
        outages: Another name for `contingencies`.
        contingencies: The branches to take out. By default, all.

    Returns:
        A screening with `is_secure`, `overloads`, `overloaded_already` and `splitting_outages`.

    Example:
        >>> opflab.screen_outages(opflab.solve(opflab.load_case("braess"))).is_secure
        False
    """
    flow = power_flow(source, dc=True)
    grid, point = state_of(flow).grid, state_of(flow).point
    survivable, splitting = sort_outages(grid, outages if contingencies is None else contingencies)
    found = overloads(grid, point.into_from.real, survivable, TOLERANCE * grid.typical_mw)
    table = pd.DataFrame(list(found), columns=Overload._fields).astype({"flow_mw": float, "rating_mva": float})
    table["loading"] = table["flow_mw"].abs() / table["rating_mva"]
    already = [broken.label for broken in flow.check.found if "rating" in broken.rule]
    return Screening(
        table.sort_values("loading", ascending=False, kind="stable", ignore_index=True), splitting, already
    )


class SecureResult(Result):
    """A dispatch that survives each contingency except the `splitting_outages`."""

    def __init__(self, state: SolvedState, covered: list[Label], splitting: list[Label]) -> None:
        self.splitting_outages = splitting
        found = overloads(state.grid, state.point.into_from.real, covered, TOLERANCE * state.grid.typical_mw)
        broken = [
            Violation(f"is above its rating after the loss of branch {o}", "branch", k, abs(flow) - rating, "MW")
            for o, k, flow, rating in found
        ]
        state.check = state.check.extended(broken, "So do the ratings after each contingency.")
        state.remarks += _splitting(splitting)
        super().__init__(state)


def _splitting(outages: list[Label]) -> Iterator[str]:
    if outages:
        yield f"The loss of branch {listing(outages)} would split the grid, and is not covered."
