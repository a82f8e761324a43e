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

Finding = tuple[Label, Violation]  # an outage, and a violation that follows it
OTHER_COLUMNS = ["outage", *Violation._fields]


@dataclass(frozen=True, repr=False)
class Screening(Readable):
    """The result of an N-1 contingency analysis.

    It has the `overloads` after each outage, worst first, and the `splitting_outages`, which no dispatch can make safe.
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
        if count := self.overloads["outage"].nunique():
            yield f"{_outages_in_words(count)} would overload a branch."
        else:
            yield "No outage overloads a branch."
        if count := self.violations["outage"].nunique():
            yield f"{_outages_in_words(count)} would violate another limit."
        yield from self._splitting_in_words
        yield Table("", self.overloads)
        yield Table("Other limits", self.violations[["outage", "element", "label", "rule", "amount", "unit"]])


def _outages_in_words(count: int) -> str:
    return "1 outage" if count == 1 else f"{count} outages"


def sources_beyond_limits(contingencies: Contingencies, point: OperatingPoint) -> Iterator[Finding]:
    """The generators and grid connections that an outage pushes beyond their limits, and the power left uncovered."""
    sources = list(sources_of(contingencies.grid).values())
    tolerance_mw = TOLERANCE * size_of_powers(contingencies.arrays, point)
    for outage in contingencies.covered:
        moves_sources = outage in contingencies.others or outage in (point.corrections or {})
        if not moves_sources:
            continue
        _, excess, uncovered = contingencies.after(outage, point)
        for g in np.flatnonzero(abs(excess) > tolerance_mw).tolist():
            table, label = sources[g]
            rule = "is above its maximum" if excess[g] > 0 else "is below its minimum"
            yield outage, Violation(rule, TABLES[table].in_words, label, abs(excess.item(g)), "MW")
        if abs(uncovered) > tolerance_mw:
            rule = "has no source left, and is out of balance"
            yield outage, Violation(rule, "the system", None, abs(uncovered), "MW")


class SecureResult(Result):
    """A dispatch that survives each contingency except the `splitting_outages`.

    In corrective mode, `corrections` has the `change_mw` of each generator that must move after an outage.
    """

    def __init__(self, state: OptimalState) -> None:
        contingencies = Contingencies(state.grid, state.origin.options)
        self.splitting_outages = contingencies.splitting
        tolerance_mw = TOLERANCE * size_of_powers(state.arrays, state.point)
        findings = [
            (outage, Violation("is above its rating", "branch", k, abs(flow) - rating, "MW"))
            for outage, k, flow, rating in contingencies.overloads(state.point, tolerance_mw)
        ]
        findings += sources_beyond_limits(contingencies, state.point)
        if is_corrective := bool(state.origin.options["corrective_mw"]):
            corrections = list(_corrections(state, tolerance_mw))
            self.corrections = pd.DataFrame(corrections, columns=["outage", "generator", "change_mw"])
            findings += _invalid_corrections(state, tolerance_mw)

        violations = [
            violation._replace(rule=f"{violation.rule} after the loss of {loss_of(state.grid, outage)}")
            for outage, violation in findings
        ]
        what = "limits" if contingencies.others or is_corrective else "ratings"
        state.check = state.check.extended(violations, f"So do the {what} after each contingency.")
        state.remarks += splitting_remarks(contingencies)
        super().__init__(state)

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from super().paragraphs()
        yield Table("Corrective actions", getattr(self, "corrections", pd.DataFrame()))


def _corrections(state: OptimalState, tolerance_mw: float) -> Iterator[tuple[Label, Label, float]]:
    """The outage, the generator and the change in MW, for each corrective action."""
    labels = [label for _, label in sources_of(state.grid).values()]
    for outage, changes in (state.point.corrections or {}).items():
        for g, change_mw in zip(labels, changes.tolist(), strict=True):
            if abs(change_mw) > tolerance_mw:
                yield outage, g, change_mw


def _invalid_corrections(state: OptimalState, tolerance_mw: float) -> Iterator[Finding]:
    """The corrective actions that are larger than `corrective_mw` allows, or that do not add up to 0."""
    max_change_mw = state.origin.options["corrective_mw"]
    for outage, g, change_mw in _corrections(state, tolerance_mw):
        if (excess := abs(change_mw) - max_change_mw.get(g, 0)) > tolerance_mw:
            yield outage, Violation("moves too far", "generator", g, excess, "MW")
    for outage, changes in (state.point.corrections or {}).items():
        if (imbalance := abs(changes.sum())) > tolerance_mw:
            yield outage, Violation("is out of balance", "the system", None, imbalance, "MW")


def splitting_remarks(contingencies: Contingencies) -> Iterator[str]:
    """A sentence on the outages that are not covered because they split the grid, if there are any."""
    if not contingencies.splitting:
        return
    grid = contingencies.grid
    lost = [outage for outage in contingencies.splitting if outage not in grid.branches]
    if branches := [outage for outage in contingencies.splitting if outage in grid.branches]:
        lost.insert(0, f"branch {listing(branches)}")
    effect = "split the grid or stop a DC line" if grid.dc_lines else "split the grid"
    yield f"The loss of {listing(lost)} would {effect}, and is not covered."
