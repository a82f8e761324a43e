"""The results of an N-1 contingency analysis, and of a security-constrained OPF."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opflab.errors import listing
from opflab.network.elements import TABLES, Label
from opflab.physics.arrays import OperatingPoint
from opflab.physics.check import TOLERANCE, Violation, size_of_powers
from opflab.physics.outages import Contingencies, loss_of
from opflab.physics.sharing import sources_of
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result

Finding = tuple[Label, Violation]  # with its outage
OTHER_COLUMNS = ["outage", *Violation._fields]


@dataclass(frozen=True, repr=False)
class Screening(Readable):
    """The `overloads` after each outage, worst first, and the `splitting_outages`, which no dispatch can make safe.

    `violations` has all else that an outage brings: a generator beyond its limits, and in AC a voltage beyond its
    limits or a power flow that diverges.
    """

    overloads: pd.DataFrame
    splitting_outages: list[Label]
    overloaded_already: list[Label]  # with every branch in service
    violations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=OTHER_COLUMNS))
    _splitting_in_words: tuple[str, ...] = ()

    @property
    def is_secure(self) -> bool:
        """Whether no branch is overloaded now, and no limit is violated after any outage that is covered."""
        return self.overloads.empty and self.violations.empty and not self.overloaded_already

    def paragraphs(self) -> Iterator[Paragraph]:
        if self.overloaded_already:
            yield f"Branch {listing(self.overloaded_already)} is overloaded before any outage."
        count = self.overloads["outage"].nunique()
        some = f"{count} outage{'s' * (count > 1)} would overload a branch."
        yield some if count else "No outage overloads a branch."
        if count := self.violations["outage"].nunique():
            yield f"{count} outage{'s' * (count > 1)} would violate another limit."
        yield from self._splitting_in_words
        yield Table("", self.overloads)
        yield Table("Other limits", self.violations[["outage", "element", "label", "rule", "amount", "unit"]])


def sources_beyond_limits(tested: Contingencies, point: OperatingPoint) -> Iterator[Finding]:
    sources, allowed = list(sources_of(tested.grid).values()), TOLERANCE * size_of_powers(tested.arrays, point)
    for outage in (o for o in tested.covered if o in tested.others or o in (point.corrections or {})):
        _, excess, uncovered = tested.after(outage, point)
        for g in np.flatnonzero(abs(excess) > allowed).tolist():
            (table, label), rule = sources[g], "is above its maximum" if excess[g] > 0 else "is below its minimum"
            yield outage, Violation(rule, TABLES[table].in_words, label, abs(excess.item(g)), "MW")
        if abs(uncovered) > allowed:
            rule = "has no source left, and is out of balance"
            yield outage, Violation(rule, "the system", None, abs(uncovered), "MW")


class SecureResult(Result):
    """A dispatch that survives each contingency except the `splitting_outages`.

    In corrective mode, `corrections` has the `change_mw` of each generator that must move after an outage.
    """

    def __init__(self, state: OptimalState) -> None:
        grid, tested = state.grid, Contingencies(state.grid, state.origin.options)
        self.splitting_outages, allowed = tested.splitting, TOLERANCE * size_of_powers(state.arrays, state.point)
        findings = [
            (o, Violation("is above its rating", "branch", k, abs(flow) - rating, "MW"))
            for o, k, flow, rating in tested.overloads(state.point, allowed)
        ]
        findings += sources_beyond_limits(tested, state.point)
        if reach := state.origin.options["corrective_mw"]:
            labels = [label for _, label in sources_of(grid).values()]
            moves = []
            for o, changes in state.point.corrections.items():
                moves += [(o, g, mw) for g, mw in zip(labels, changes.tolist(), strict=True) if abs(mw) > allowed]
            self.corrections = pd.DataFrame(moves, columns=["outage", "generator", "change_mw"])
            for o, g, mw in moves:
                if (more := abs(mw) - reach.get(g, 0)) > allowed:
                    findings.append((o, Violation("moves too far", "generator", g, more, "MW")))
            for o, changes in state.point.corrections.items():
                if (mw := abs(changes.sum())) > allowed:
                    findings.append((o, Violation("is out of balance", "the system", None, mw, "MW")))
        broken = [one._replace(rule=f"{one.rule} after the loss of {loss_of(grid, o)}") for o, one in findings]
        what = "limits" if tested.others or reach else "ratings"
        state.check = state.check.extended(broken, f"So do the {what} after each contingency.")
        state.remarks += splitting_remarks(tested)
        super().__init__(state)

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from super().paragraphs()
        yield Table("Corrective actions", getattr(self, "corrections", pd.DataFrame()))


def splitting_remarks(tested: Contingencies) -> Iterator[str]:
    branches = [o for o in tested.splitting if o in tested.grid.branches]
    lost = [f"branch {listing(branches)}"] * bool(branches) + [o for o in tested.splitting if o not in branches]
    if lost:
        effect = "split the grid" + " or stop a DC line" * bool(tested.grid.dc_lines)
        yield f"The loss of {listing(lost)} would {effect}, and is not covered."
